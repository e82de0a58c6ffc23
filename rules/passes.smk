rule screen:
    """A share of the pass over the cohort: each split's best tuples among some of an order."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=lambda w: plan.receipts(plan.tuple_stage(w.estimator, int(w.order))),
    output:
        out("work/passes/{estimator}/order{order}/{name}-{share}of{shares}.safetensors"),
    log:
        out("logs/screen/{estimator}-order{order}-{name}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/screen/{estimator}-order{order}-{name}-{share}of{shares}.tsv")
    threads: 1
    resources:
        **resources(plan, "screen"),
    params:
        device=unwatched(settings.device),
        estimator=lambda w: plain(plan.estimator(w.estimator)),
        screening=lambda w: plain(plan.screening_settings(w.name)),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/screen.py"


rule shortlist:
    """The best tuples of all shares, for a group of splits."""
    input:
        lambda w: plan.shares(plan.pass_of(w.group), w.estimator, int(w.order)),
    output:
        out("work/shortlists/{estimator}/order{order}/{group}.safetensors"),
    log:
        out("logs/shortlist/{estimator}-order{order}-{group}.log"),
    benchmark:
        out("benchmarks/shortlist/{estimator}-order{order}-{group}.tsv")
    localrule: True
    threads: 1
    resources:
        **resources(plan, "shortlist"),
    params:
        splits=lambda w: plan.splits_of(w.group),
    script:
        "../workflow_scripts/shortlist.py"
