# What plain Snakemake does before and after the jobs. `wvm run` does the same itself.


onstart:
    with session.clear_errors():
        session.claim(RUN.out)
    session.begin(RUN.out, RUN.checksums, RUN.stamps)


onsuccess:
    RUN.conclude()


onerror:
    with session.clear_errors():
        session.explain_failure(RUN.out, log, Path(), Path(RUN.placed(RUN.layout.logs)))
