"""When each stage decides, and the prices, series and forecasts as it then knows them."""
