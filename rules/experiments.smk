for experiment in ("loso", "repeated", "ablation", "estimators"):

    rule:
        name:
            experiment
        input:
            out(f"experiments/{experiment}.tsv"),
        localrule: True


rule experiment:
    """The table of an experiment that is made of ordinary fits."""
    input:
        cohort=COHORT,
        fits=files(plan.experiment_inputs),
    output:
        table=out("experiments/{name,loso|repeated|ablation|estimators}.tsv"),
        predictions=out("experiments/{name}_predictions.tsv"),
    log:
        out("logs/experiment/{name}.log"),
    benchmark:
        out("benchmarks/experiment/{name}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("experiment"),
    script:
        "../workflow_scripts/step.py"


rule sweep_split:
    """Some trials of a step of the sweep, each on a split's inner validation."""
    input:
        cohort=COHORT,
        views=files(plan.views_of_model, MAIN, ESTIMATOR),
        shares=files(plan.passes.screened_for, MAIN, ESTIMATOR, "folds"),
        grams=files(plan.passes.gram_shares, [MAIN], ESTIMATOR),
        earlier=files(lambda step, **_: plan.sweep.receipts(before=step)),
    output:
        receipt=out("work/fits/sweep/{step}-{share}of{shares}.json"),
    log:
        out("logs/sweep_split/{step}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/sweep_split/{step}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("sweep_split", gpu=True),
    script:
        "../workflow_scripts/step.py"


rule sweep:
    """Inner validation over the grid, and held-out accuracy of each fold's choice."""
    input:
        cohort=COHORT,
        trials=files(plan.sweep.receipts),
    output:
        table=out("experiments/sweep.tsv"),
        chosen=out("experiments/sweep_chosen.tsv"),
    log:
        out("logs/sweep.log"),
    benchmark:
        out("benchmarks/sweep.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("sweep"),
    script:
        "../workflow_scripts/step.py"


rule permute:
    """Some folds of the cross-validation, with permuted labels."""
    input:
        cohort=COHORT,
        views=files(lambda **_: plan.batches.receipts(plan.views.read_by_models())),
        grams=files(plan.passes.gram_shares, plan.analysis.models, ESTIMATOR),
    output:
        receipt=out("work/fits/permutations/share-{share}of{shares}.json"),
    log:
        out("logs/permute/{share}of{shares}.log"),
    benchmark:
        out("benchmarks/permute/{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("permute", gpu=True),
    script:
        "../workflow_scripts/step.py"


rule permutation:
    """Each model's balanced accuracy against its own under permuted labels."""
    input:
        cohort=COHORT,
        fits=files(plan.fits.receipts, plan.analysis.reported, ["folds"]),
        permuted=files(plan.permutations.receipts),
    output:
        table=out("experiments/permutation.tsv"),
    log:
        out("logs/permutation.log"),
    benchmark:
        out("benchmarks/permutation.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("permutation"),
    script:
        "../workflow_scripts/step.py"


rule networks:
    """The whole brain, each network, and a search for large tuples that differ."""
    input:
        cohort=COHORT,
        labels=files(plan.study.label_tables),
    output:
        table=out("experiments/networks.tsv"),
        scans=out("experiments/networks_scans.tsv"),
        search=out("experiments/networks_search.tsv"),
    log:
        out("logs/networks.log"),
    benchmark:
        out("benchmarks/networks.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("networks"),
    script:
        "../workflow_scripts/step.py"


rule dynamics:
    """Synergy and redundancy over time, of every pair."""
    input:
        cohort=COHORT,
        labels=files(plan.study.label_tables),
    output:
        table=out("experiments/dynamics.tsv"),
        networks=out("experiments/dynamics_networks.tsv"),
        regions=out("experiments/dynamics_regions.tsv"),
        scans=out("experiments/dynamics_scans.npz"),
    log:
        out("logs/dynamics.log"),
    benchmark:
        out("benchmarks/dynamics.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("dynamics"),
    script:
        "../workflow_scripts/step.py"


rule final_model:
    """The main model, fitted on all subjects, for `mvhoib predict`."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        fits=files(plan.fits.receipts, [MAIN], ["final"]),
    output:
        model=out("model.safetensors"),
    log:
        out("logs/final_model.log"),
    benchmark:
        out("benchmarks/final_model.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("final_model"),
    script:
        "../workflow_scripts/step.py"
