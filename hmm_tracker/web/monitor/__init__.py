"""The operator's page of a live site, with its alarms and metrics. ros/monitor_node.py feeds it."""
