rule screen:
    """A share of the pass over the cohort: each split's best tuples, and the test of all."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=lambda w: plan.batches.receipts(
            [
                plan.views.of_order(w.estimator, order)
                for order in plan.passes.orders_read(w.name, w.estimator, int(w.order))
            ]
        ),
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
        estimator=lambda w: plain(plan.analysis.estimator(w.estimator)),
        screening=lambda w: plain(plan.passes.screening(w.name, w.estimator)),
        effects=lambda w: plain(plan.passes.effects(w.name, w.estimator, int(w.order))),
        stage_version=pass_version,
    script:
        "../workflow_scripts/screen.py"


rule shortlist:
    """The best tuples of all shares, for a group of splits."""
    input:
        snakefile.checked(plan, plan.passes.shares),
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
        splits=lambda w: plan.splits.of_group(w.group),
    script:
        "../workflow_scripts/shortlist.py"


rule effects:
    """What differs, from the whole brain to single tuples. It trains nothing."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        labels=plan.study.label_tables(),
        shares=snakefile.checked(plan, plan.passes.tested_shares),
        reliability=out("reliability.tsv"),  # a null result is not to be read without it
    output:
        **{
            key: out(name) if name.startswith("work/") else report(out(name), category="Tests")
            for key, name in EFFECT_FILES.items()
        },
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
        tested=plain(plan.analysis.tested),
        settings=plain(network_settings(settings)),
        stage_version=[VERSIONS.explanation, VERSIONS.tests],
    script:
        "../workflow_scripts/effects.py"
