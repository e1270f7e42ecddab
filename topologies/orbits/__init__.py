"""Where satellites are: Walker shells and real elements."""
