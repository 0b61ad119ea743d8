def restricted_fits(group):
    pattern = str(rules.fit_without.output.result)
    return [pattern.format(group=group, pack=pack) for pack in range(group_size(group).packs)]
