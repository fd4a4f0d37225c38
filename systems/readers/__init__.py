"""Each reader turns one way of giving a model into a Source."""
