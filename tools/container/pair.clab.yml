# Two containerlab nodes that peer on eth1; docs/containers.md describes it. eth0 is containerlab's management port.
name: pair
topology:
  kinds:
    linux:
      image: localhost/oamstack
      image-pull-policy: Never
      cmd: run --config /dev/null eth1 --allow-loopback
  nodes:
    a: {kind: linux}
    b: {kind: linux}
  links:
    - endpoints: ["a:eth1", "b:eth1"]
