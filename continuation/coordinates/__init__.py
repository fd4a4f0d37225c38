"""The scaled coordinates in which all work is done, and the model seen through them."""
