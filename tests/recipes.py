"""Parameters with which each algorithm runs on the example survey."""


def recipe(name, example, folder):
    tracks = {"INPUT": example["OUTPUT"]}
    grid = {"INPUT": example["GRID"]}
    return {
        "continuegrid": lambda: {**grid, "HEIGHT": -50},
        "derivative": lambda: grid,
        "hendersonmaps": lambda: grid,
        "reducetopole": lambda: {**grid, "DATE": "2020"},
        "edgemap": lambda: grid,
        "examplesurvey": dict,
        "projecttrack": lambda: tracks,
        "werner": lambda: tracks,
    }[name]()
