"""Game trees of two players with a constant sum, solved in their sequence form."""
