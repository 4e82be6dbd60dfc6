"""Made-up observations and products, with the truth behind them."""
