/*
 * A network driver for the tests, to be loaded in the guest alone. It makes pairs of ports, near0 and far0 and so on,
 * each pair joined like a cable. The near ones are in the namespace of whoever loads it, and the far ones in that of
 * the process far_pid. What a port tells ethtool is set in /sys/kernel/debug/oamtest/PORT/.
 */
#include <linux/debugfs.h>
#include <linux/delay.h>
#include <linux/etherdevice.h>
#include <linux/ethtool.h>
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/rtnetlink.h>
#include <net/pkt_cls.h>

#define MOST_PAIRS 64
#define MOST_RULES 8
/* The chip joins one ACCESS port to a LAG, which is the MEMBER ports that their bond has enabled. */
#define MEMBER 1
#define ACCESS 2
#define HALF_PAGE 128
/* The file `module` has the lower half page and upper pages 0 to 0x11 of address 0x50, then all of address 0x51. */
#define LAST_PAGE 0x11
#define SECOND_ADDRESS ((LAST_PAGE + 2) * HALF_PAGE)
#define MEMORY (SECOND_ADDRESS + 2 * HALF_PAGE)

#define KNOBS(X) \
	X(calls)		/* counts the calls that would go to the hardware */ \
	X(delay_ms)		/* how long each of them takes */ \
	X(refresh_ms)		/* the counters stand still for so long */ \
	X(ieee)			/* whether it has the groups eth-mac and eth-phy */ \
	X(kernel)		/* whether FCS errors are in rx_crc_errors */ \
	X(empty)		/* while set, those groups are empty, as after a failed firmware command */ \
	X(name)			/* the driver whose name it goes by, as an index of `names` */ \
	X(chip)			/* whether it has a switch ID, as the port of a switch chip does */ \
	X(tcam_full)		/* while set, it refuses tc rules */ \
	X(lag)			/* what the chip forwards for it without the CPU: nothing, or as a MEMBER or the ACCESS port */ \
	X(tx_enabled)		/* what its bond last said of it */ \
	X(deaf)			/* while set, nothing arrives on it */ \
	X(forwarded_per_s)	/* good frames that only eth-mac counts, as they never reach the CPU */ \
	X(module_reads)		/* counts the reads of the module, or of the empty cage */ \
	X(pauses_per_read)	/* the pause frames that arrive between two reads of their counter; 0 for no counter */ \
	X(pauses) \
	X(fcs) X(fcs_per_s) X(symbols) \
	X(fec)			/* ETHTOOL_FEC_*; 0 for a port without */ \
	X(corrected) X(uncorrectable) X(bits) X(bits_per_s) \
	X(state) X(substate)	/* why the link is down; `state` counts from 1 */

struct counts {
	u64 tx, rx, fcs, symbols;
};

/* An offloaded flower rule. It matches one EtherType, or with 0 every frame. A free one has no cookie. */
struct rule {
	unsigned long cookie;
	u32 priority;
	__be16 type;
	bool drops;
};

struct table {
	struct port *port;
	struct rule rules[MOST_RULES];
};

struct port {
#define FIELD(name) u64 name;
	KNOBS(FIELD)
	struct net_device *peer;
	struct table ingress, egress;
	atomic64_t tx, rx;
	struct counts shown;
	u64 shown_ms, grown_ms, forwarded;
	size_t module_size;
	u8 module[MEMORY];
};

static const char *const names[] = { KBUILD_MODNAME, "qca8k", "mv88e6085", "mlxsw_spectrum2", "ice" };
static uint pairs = 1;
module_param(pairs, uint, 0444);
static int far_pid = 1;
module_param(far_pid, int, 0444);
static struct net_device *devices[2 * MOST_PAIRS];
static struct net *near_net, *far_net;
static struct dentry *root;

static struct port *call(struct net_device *dev)
{
	struct port *p = netdev_priv(dev);
	u64 now = ktime_to_ms(ktime_get()), at = p->refresh_ms ? now - now % p->refresh_ms : now;

	p->calls++;
	if (at > p->grown_ms) {
		p->fcs += p->fcs_per_s * at / 1000 - p->fcs_per_s * p->grown_ms / 1000;
		p->bits += p->bits_per_s * (at - p->grown_ms) / 1000;
		p->forwarded += p->forwarded_per_s * (at - p->grown_ms) / 1000;
		p->grown_ms = at;
	}
	if (!p->refresh_ms || at != p->shown_ms)
		p->shown = (struct counts){ atomic64_read(&p->tx), atomic64_read(&p->rx), p->fcs, p->symbols };
	p->shown_ms = at;
	if (p->delay_ms && rtnl_is_locked())
		msleep(p->delay_ms);
	return p;
}

static bool drops(const struct table *table, const struct sk_buff *skb)
{
	const struct rule *rule, *first = NULL;
	__be16 type = ((struct ethhdr *)skb->data)->h_proto;

	for (rule = table->rules; rule < table->rules + MOST_RULES; rule++)
		if (rule->cookie && (!rule->type || rule->type == type) && (!first || rule->priority < first->priority))
			first = rule;
	return first && first->drops;
}

static int change_rule(enum tc_setup_type type, void *data, void *private)
{
	struct flow_cls_offload *request = data;
	struct table *table = private;
	struct flow_match_basic basic;
	struct rule *rule;

	if (type != TC_SETUP_CLSFLOWER)
		return -EOPNOTSUPP;
	for (rule = table->rules; rule < table->rules + MOST_RULES; rule++) {
		if (request->command == FLOW_CLS_DESTROY && rule->cookie == request->cookie)
			rule->cookie = 0;
		if (request->command == FLOW_CLS_REPLACE && !rule->cookie && !table->port->tcam_full) {
			flow_rule_match_basic(request->rule, &basic);
			*rule = (struct rule){ request->cookie, request->common.prio, basic.key->n_proto & basic.mask->n_proto,
					       request->rule->action.entries[0].id == FLOW_ACTION_DROP };
			return 0;
		}
	}
	return request->command == FLOW_CLS_REPLACE ? -ENOSPC : 0;
}

static int setup_tc(struct net_device *dev, enum tc_setup_type type, void *data)
{
	static LIST_HEAD(blocks);
	struct flow_block_offload *block = data;
	struct port *p = netdev_priv(dev);
	struct table *table;

	if (type != TC_SETUP_BLOCK)
		return -EOPNOTSUPP;
	table = block->binder_type == FLOW_BLOCK_BINDER_TYPE_CLSACT_INGRESS ? &p->ingress : &p->egress;
	table->port = p;
	return flow_block_cb_setup_simple(block, &blocks, change_rule, table, table, false);
}

/* The port by which the chip sends a frame that has arrived on `in`, or NULL to drop it. */
static struct port *way_out(struct port *in, struct sk_buff *skb)
{
	struct port *ways[8];
	uint i, count = 0;

	for (i = 0; i < 2 * pairs && count < ARRAY_SIZE(ways); i++) {
		struct port *p = netdev_priv(devices[i]);

		if (in->lag == ACCESS ? p->lag == MEMBER && p->tx_enabled : p->lag == ACCESS && in->tx_enabled)
			ways[count++] = p;
	}
	return count ? ways[reciprocal_scale(skb_get_hash(skb), count)] : NULL;
}

static netdev_tx_t transmit(struct sk_buff *skb, struct net_device *dev)
{
	struct port *p = netdev_priv(dev), *far = netdev_priv(p->peer);

	atomic64_inc(&p->tx);
	if (far->lag && !far->deaf && !is_link_local_ether_addr(skb->data)) {
		p = way_out(far, skb);
		far = p ? netdev_priv(p->peer) : NULL;
	}
	if (!p || far->deaf || drops(&p->egress, skb) || drops(&far->ingress, skb))
		kfree_skb(skb);
	else if (dev_forward_skb(p->peer, skb) == NET_RX_SUCCESS)
		atomic64_inc(&far->rx);
	return NETDEV_TX_OK;
}

static void get_stats64(struct net_device *dev, struct rtnl_link_stats64 *stats)
{
	struct port *p = call(dev);

	stats->tx_packets = p->shown.tx;
	stats->rx_packets = p->shown.rx;
	stats->rx_errors = stats->rx_crc_errors = p->kernel ? p->shown.fcs : 0;
}

static int change_carrier(struct net_device *dev, bool up)
{
	(up ? netif_carrier_on : netif_carrier_off)(dev);
	return 0;
}

static int get_switch_id(struct net_device *dev, struct netdev_phys_item_id *id)
{
	struct port *p = netdev_priv(dev);

	id->id[0] = id->id_len = 1;
	return p->chip ? 0 : -EOPNOTSUPP;
}

static void get_mac_stats(struct net_device *dev, struct ethtool_eth_mac_stats *stats)
{
	struct port *p = call(dev);

	if (p->ieee && !p->empty) {
		stats->FramesTransmittedOK = p->shown.tx;
		stats->FramesReceivedOK = p->shown.rx + p->forwarded;
		stats->FrameCheckSequenceErrors = p->shown.fcs;
	}
}

static void get_phy_stats(struct net_device *dev, struct ethtool_eth_phy_stats *stats)
{
	struct port *p = netdev_priv(dev);

	if (p->ieee && !p->empty)
		stats->SymbolErrorDuringCarrier = p->shown.symbols;
}

static void get_drvinfo(struct net_device *dev, struct ethtool_drvinfo *info)
{
	struct port *p = netdev_priv(dev);

	strscpy(info->driver, names[p->name % ARRAY_SIZE(names)], sizeof(info->driver));
	strscpy(info->bus_info, "0000:01:00.0", sizeof(info->bus_info));
}

static int get_link_ksettings(struct net_device *dev, struct ethtool_link_ksettings *settings)
{
	settings->base.speed = SPEED_25000;
	settings->base.duplex = DUPLEX_FULL;
	return 0;
}

static int get_link_ext_state(struct net_device *dev, struct ethtool_link_ext_state_info *info)
{
	struct port *p = call(dev);

	if (!p->state || netif_carrier_ok(dev))
		return -ENODATA;
	info->link_ext_state = p->state - 1;
	info->__link_ext_substate = p->substate;
	return 0;
}

static int get_fecparam(struct net_device *dev, struct ethtool_fecparam *fec)
{
	struct port *p = call(dev);

	fec->fec = fec->active_fec = p->fec;
	return p->fec ? 0 : -EOPNOTSUPP;
}

static void get_fec_stats(struct net_device *dev, struct ethtool_fec_stats *stats)
{
	struct port *p = netdev_priv(dev);

	/* One of them by lane, which the kernel adds up. */
	stats->corrected_blocks.lanes[0] = p->corrected / 3;
	stats->corrected_blocks.lanes[1] = p->corrected - p->corrected / 3;
	stats->uncorrectable_blocks.total = p->uncorrectable;
	stats->corrected_bits.total = p->bits;
}

static int get_module_page(struct net_device *dev, const struct ethtool_module_eeprom *page,
			   struct netlink_ext_ack *extack)
{
	struct port *p = call(dev);
	size_t at = page->offset + (page->i2c_address == 0x51 ? SECOND_ADDRESS : page->page * HALF_PAGE);

	p->module_reads++;
	if (page->bank || page->page > LAST_PAGE || at + page->length > p->module_size)
		return -EIO;
	memcpy(page->data, p->module + at, page->length);
	return page->length;
}

static ssize_t plug_module(struct file *file, const char __user *data, size_t size, loff_t *at)
{
	struct port *p = file->private_data;
	ssize_t written;

	rtnl_lock();
	written = simple_write_to_buffer(p->module, MEMORY, at, data, size);
	p->module_size = *at;
	rtnl_unlock();
	return written;
}

static const struct file_operations module_file = { .owner = THIS_MODULE, .open = simple_open, .write = plug_module };

static const struct net_device_ops device_ops = {
	.ndo_start_xmit = transmit,
	.ndo_get_stats64 = get_stats64,
	.ndo_set_mac_address = eth_mac_addr,
	.ndo_change_carrier = change_carrier,
	.ndo_setup_tc = setup_tc,
	.ndo_get_port_parent_id = get_switch_id,
};

static int follow_bond(struct notifier_block *block, unsigned long event, void *data)
{
	struct netdev_notifier_changelowerstate_info *info = data;
	struct net_device *dev = netdev_notifier_info_to_dev(data);

	if (event == NETDEV_CHANGELOWERSTATE && dev->netdev_ops == &device_ops && netif_is_lag_port(dev)) {
		struct netdev_lag_lower_state_info *state = info->lower_state_info;
		struct port *p = netdev_priv(dev);

		p->tx_enabled = state->link_up && state->tx_enabled;
	}
	return NOTIFY_DONE;
}

static struct notifier_block bond_notifier = { .notifier_call = follow_bond };

static void get_pauseparam(struct net_device *dev, struct ethtool_pauseparam *pause)
{
	pause->rx_pause = 1;
}

static void get_pause_stats(struct net_device *dev, struct ethtool_pause_stats *stats)
{
	struct port *p = netdev_priv(dev);

	if (p->pauses_per_read) {
		stats->tx_pause_frames = 0;
		stats->rx_pause_frames = p->pauses += p->pauses_per_read;
	}
}

static const struct ethtool_ops tool_ops = {
	.get_pauseparam = get_pauseparam,
	.get_pause_stats = get_pause_stats,
	.get_drvinfo = get_drvinfo,
	.get_link = ethtool_op_get_link,
	.get_link_ksettings = get_link_ksettings,
	.get_link_ext_state = get_link_ext_state,
	.get_eth_mac_stats = get_mac_stats,
	.get_eth_phy_stats = get_phy_stats,
	.get_fecparam = get_fecparam,
	.get_fec_stats = get_fec_stats,
	.get_module_eeprom_by_page = get_module_page,
};

/* It holds on to both namespaces until it is unloaded. */
static int __init start(void)
{
	uint i;

	near_net = get_net(current->nsproxy->net_ns);
	far_net = get_net_ns_by_pid(far_pid);
	if (pairs > MOST_PAIRS || IS_ERR(far_net))
		return -EINVAL;
	for (i = 0; i < 2 * pairs; i++) {
		devices[i] = alloc_netdev(sizeof(struct port), i % 2 ? "far%d" : "near%d", NET_NAME_ENUM, ether_setup);
		if (!devices[i])
			return -ENOMEM;
	}
	root = debugfs_create_dir(KBUILD_MODNAME, NULL);
	for (i = 0; i < 2 * pairs; i++) {
		struct net_device *dev = devices[i];
		struct port *p = netdev_priv(dev);
		struct dentry *folder;

		p->peer = devices[i ^ 1];
		dev_net_set(dev, i % 2 ? far_net : near_net);
		dev->netdev_ops = &device_ops;
		dev->ethtool_ops = &tool_ops;
		dev->max_mtu = ETH_MAX_MTU;
		dev->features |= NETIF_F_HW_TC;
		dev->priv_flags |= IFF_NO_QUEUE;
		eth_hw_addr_random(dev);
		if (register_netdev(dev))
			break; /* the ports before it are live, so the module must stay */
		folder = debugfs_create_dir(dev->name, root);
#define FILE(name) debugfs_create_u64(#name, 0600, folder, &p->name);
		KNOBS(FILE)
		debugfs_create_file("module", 0200, folder, p, &module_file);
	}
	return register_netdevice_notifier(&bond_notifier);
}

static void __exit stop(void)
{
	LIST_HEAD(leaving);
	uint i;

	unregister_netdevice_notifier(&bond_notifier);
	debugfs_remove(root);
	rtnl_lock();
	for (i = 0; i < 2 * pairs; i++)
		if (devices[i]->reg_state == NETREG_REGISTERED)
			unregister_netdevice_queue(devices[i], &leaving);
	unregister_netdevice_many(&leaving); /* together, since each sends to its peer */
	rtnl_unlock();
	for (i = 0; i < 2 * pairs; i++)
		free_netdev(devices[i]);
	put_net(near_net);
	put_net(far_net);
}

module_init(start);
module_exit(stop);
MODULE_DESCRIPTION("Ports whose counters, FEC statistics and module pages a test can set");
/* The kernel lends debugfs only to a module that names a licence compatible with its own. */
MODULE_LICENSE("Dual MIT/GPL");
