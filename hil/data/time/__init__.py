"""When each row of a table was taken. `axis` is the way in, and chooses among the others."""
