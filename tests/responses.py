def room_of(plant, command, weather):
    """G u + Σ H v along the last axis, from rest and without noise."""
    paths = plant.paths.items()
    return plant.input.apply(command) + sum(path.apply(weather[name]) for name, path in paths)
