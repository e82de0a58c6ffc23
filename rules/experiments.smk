ESTIMATOR = settings.estimator


rule loso:
    input:
        out("experiments/loso.tsv"),
    localrule: True


rule repeated:
    input:
        out("experiments/repeated.tsv"),
    localrule: True


rule ablation:
    input:
        out("experiments/ablation.tsv"),
    localrule: True


rule estimators:
    input:
        out("experiments/estimators.tsv"),
    localrule: True


rule experiment:
    """The table of an experiment that is made of ordinary runs."""
    input:
        cohort=COHORT,
        runs=snakefile.checked(plan, plan.experiment_inputs),
    output:
        table=out("experiments/{name,loso|repeated|ablation|estimators}.tsv"),
        predictions=out("experiments/{name}_predictions.tsv"),
    log:
        out("logs/experiment/{name}.log"),
    benchmark:
        out("benchmarks/experiment/{name}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "experiment"),
    params:
        balance=settings.training.balance_classes,
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/experiment.py"


rule sweep_split:
    """Some trials of a step of the sweep, each on a split's inner validation."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=later(plan.view_receipts, plan.analysis.main, ESTIMATOR),
        shortlists=ancient(plan.passes.shortlists("folds", plan.analysis.main, ESTIMATOR)),
        grams=lambda w: ancient(plan.passes.gram_shares([plan.analysis.main], ESTIMATOR)),
        earlier=lambda w: plan.sweep.receipts(w.step),
    output:
        out("work/fits/sweep/{step}-{share}of{shares}.json"),
    log:
        out("logs/sweep_split/{step}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/sweep_split/{step}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "sweep_split"),
    params:
        device=unwatched(settings.device),
        settings=plain(plan.analysis.model_settings(ESTIMATOR)),
        stage_version=VERSIONS.training,
        model=plan.analysis.main,
        tasks=lambda w: plain(plan.sweep.tasks(**w)),
        sigma_views=settings.protocol.sigma_views,
    script:
        "../workflow_scripts/sweep_split.py"


rule sweep:
    """Inner validation over the grid, and held-out accuracy of each fold's choice."""
    input:
        cohort=COHORT,
        runs=later(plan.sweep.receipts),
    output:
        table=out("experiments/sweep.tsv"),
        chosen=out("experiments/sweep_chosen.tsv"),
    log:
        out("logs/sweep.log"),
    benchmark:
        out("benchmarks/sweep.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "sweep"),
    params:
        balance=settings.training.balance_classes,
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/sweep.py"


rule permute:
    """Some folds of the cross-validation, with permuted labels."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=later(plan.batches.receipts, plan.views.read_by_models()),
        grams=lambda w: ancient(plan.passes.gram_shares(plan.analysis.models, ESTIMATOR)),
    output:
        out("work/fits/permutations/share-{share}of{shares}.json"),
    log:
        out("logs/permute/{share}of{shares}.log"),
    benchmark:
        out("benchmarks/permute/{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "permute"),
    params:
        device=unwatched(settings.device),
        seed=settings.seed,
        tasks=lambda w: plain(plan.permutations.tasks(**w)),
        models={
            m: plain(plan.analysis.model_settings(plan.analysis.estimator_of(m), m))
            for m in plan.analysis.reported
        },
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/permute.py"


rule permutation:
    """Each model's balanced accuracy against its own under permuted labels."""
    input:
        cohort=COHORT,
        runs=later(plan.fits.receipts, plan.analysis.reported, ["folds"]),
        permuted=later(plan.permutations.receipts),
    output:
        out("experiments/permutation.tsv"),
    log:
        out("logs/permutation.log"),
    benchmark:
        out("benchmarks/permutation.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "permutation"),
    params:
        seed=settings.seed,
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/permutation.py"


rule networks:
    """The whole brain, each network, and a search for large tuples that differ. It trains nothing."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        labels=plan.study.label_tables(),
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
    threads: 1
    resources:
        **resources(plan, "networks"),
    params:
        settings=plain(network_settings(settings)),
        stage_version=[VERSIONS.explanation, VERSIONS.tests],
    script:
        "../workflow_scripts/networks.py"


rule dynamics:
    """Synergy and redundancy over time, of every pair. It trains nothing."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        labels=plan.study.label_tables(),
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
    threads: 1
    resources:
        **resources(plan, "dynamics"),
    params:
        settings=plain(network_settings(settings)),
        stage_version=[VERSIONS.explanation, VERSIONS.tests],
    script:
        "../workflow_scripts/dynamics.py"


rule final_model:
    """The main model, fitted on all subjects, for `mvhoib predict`."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        fit=later(plan.fits.receipts, [plan.analysis.main], ["final"]),
    output:
        out("model.safetensors"),
    log:
        out("logs/final_model.log"),
    benchmark:
        out("benchmarks/final_model.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "final_model"),
    params:
        settings=plain(plan.preparation()),
    script:
        "../workflow_scripts/final_model.py"
