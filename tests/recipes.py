"""Parameters with which each algorithm runs on the example survey."""


def recipe(name, example, folder):
    tracks = {"INPUT": example["OUTPUT"]}
    return {
        "examplesurvey": dict,
        "projecttrack": lambda: tracks,
        "werner": lambda: tracks,
    }[name]()
