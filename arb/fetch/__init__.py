"""Open services to a folder of price files. Each service has a module, and `update` drives them."""
