upkeep = 0
