rule screen:
    """A share of the pass over the cohort: each split's best tuples, and the test of all."""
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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "screen"),
    params:
        device=unwatched(settings.device),
        estimator=lambda w: plain(plan.estimator(w.estimator)),
        screening=lambda w: plain(plan.screening_of(w.name, w.estimator)),
        effects=lambda w: plain(plan.effects_of(w.name, w.estimator, int(w.order))),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/screen.py"


rule shortlist:
    """The best tuples of all shares, for a group of splits."""
    input:
        snakefile.checked(plan, plan.shares_of),
    output:
        out("work/shortlists/{estimator}/order{order}/{group}.safetensors"),
    log:
        out("logs/shortlist/{estimator}-order{order}-{group}.log"),
    benchmark:
        out("benchmarks/shortlist/{estimator}-order{order}-{group}.tsv")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "shortlist"),
    params:
        splits=lambda w: plan.splits_of(w.group),
    script:
        "../workflow_scripts/shortlist.py"


rule effects:
    """The pairs, triplets and quadruplets that differ between the groups. It trains nothing."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        shares=snakefile.checked(plan, plan.tested_shares),
    output:
        table=report(out("effects.tsv"), category="Explanation"),
        judge=out("work/judge.safetensors"),
        account=out("work/effects.json"),
        regional=report(out("regional.tsv"), category="Explanation"),
    log:
        out("logs/effects.log"),
    benchmark:
        out("benchmarks/effects.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "effects"),
    params:
        tested=plain(plan.tested),
        effects=plain(plan.effect_settings()),
        stage_version=VERSIONS.explanation,
    script:
        "../workflow_scripts/effects.py"
