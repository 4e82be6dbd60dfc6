"""A module per command, with a function of its name. Heavy imports wait inside that function."""
