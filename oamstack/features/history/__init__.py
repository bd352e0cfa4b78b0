"""What has happened on each port: the entries of `oamstack history`, and the facts that `show` takes from them."""
