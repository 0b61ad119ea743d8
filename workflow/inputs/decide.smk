def evidence(wildcards):
    group = wildcards.group
    wanted = planned(checkpoints.screen)[int(group)]  # first, as it comes after the others
    return {
        "restricted": restricted_fits(group),
        "bootstrap": bootstrap_batches(group),
        "model_draws": draw_batches(rules.model_draws, group),
        "null_draws": [
            batch
            for pack, lists in enumerate(wanted)
            for members in lists
            for batch in draw_batches(rules.null_draws, group, pack=pack, members=members)
        ],
    }


def opinion_files():
    icp = {"icp": rules.icp.output.result} if SETTINGS.wants_icp else {}
    return icp | ({"ols": rules.ols.output.result} if "ols" in SETTINGS.compare else {})
