# snmp_info.pl MIB_FOLDER HOST:PORT: what Netdisco's library makes of an agent, as JSON.
use strict;
use JSON::PP;
use SNMP::Info;
use SNMP::Info::Entity;
use SNMP::Info::LLDP;

# Its device classes load vendors' modules, which Debian does not have. This one is made of the standard parts.
package SNMP::Info::Standard;
our @ISA     = qw(SNMP::Info::LLDP SNMP::Info::Entity SNMP::Info);
our %MIBS    = (%SNMP::Info::MIBS, %SNMP::Info::Entity::MIBS, 'LLDP-MIB' => 'lldpLocSysCapEnabled');
our %GLOBALS = (%SNMP::Info::GLOBALS, %SNMP::Info::LLDP::GLOBALS);
our %FUNCS   = (%SNMP::Info::FUNCS, %SNMP::Info::Entity::FUNCS, %SNMP::Info::LLDP::FUNCS);
our %MUNGE   = (%SNMP::Info::MUNGE, %SNMP::Info::Entity::MUNGE, %SNMP::Info::LLDP::MUNGE);

package main;
my ($folder, $host, $port) = ($ARGV[0], split /:/, $ARGV[1]);
my $device = SNMP::Info::Standard->new(
    DestHost => $host, RemotePort => $port, Community => 'public', Version => 2, Timeout => 20_000_000,
    AutoSpecify => 0, MibDirs => [$folder], IgnoreNetSNMPConf => 1,
) or die "no session";
my @asked = qw(description ip_index ip_netmask new_ip_index e_model e_vendor entity_derived_serial lldp_if lldp_port);
print encode_json({ map { $_ => scalar $device->$_() } @asked });
