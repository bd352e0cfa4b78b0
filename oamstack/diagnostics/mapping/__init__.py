"""`oamstack map`: reads many hosts over SNMP, joins the ends of their links, and compares those with a plan."""
