"""Safe HTML. Every function here returns markup in which all given text has been escaped."""
