"""Alert rules, and the alerter that turns their findings into one alert per episode."""
