"""Studies of people in whole rooms."""
