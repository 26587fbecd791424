"""Open services to a folder of prices and forecasts. Each source has a module, and `update` drives them."""
