"""The rhythm rule: a causal, beat-by-beat AF detector that reads intervals alone."""
