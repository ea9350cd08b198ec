"""Compiled loops behind the measures. They work on whole numbers, so ties are exact."""
