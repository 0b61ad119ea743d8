"""Everything that a user receives. It only shows results, and decides no status.

Start at `study_result.py`, the record that every writer takes, and then at `answer.py`.

- `answer.py`: the answer in words, and what it rests on.
- `findings.py`: the table of each column that matters, with its effect and its grade.
- `assumptions.py`: what each finding assumes.
- `experiment_words.py`, `link_words.py`: the sentences about experiments, and about links.
- `time_words.py`: the sentences on the time, the lags and the subjects that were allowed for.
- `reasons.py`: why a column was not named, and what to do next.
- `tables.py`: the TSV files, summary.json and graph.graphml.
- `terminal.py`: the summary that is printed.
- `methods.py`, `procedure.py`, `link_methods.py`: methods.md, and its account of what was done.
- `report/`: report.html and its figures.
"""
