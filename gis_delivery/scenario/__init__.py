"""From a city and the user's files to a Problem, with the geography that is needed to draw its plans."""
