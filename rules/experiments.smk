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
        runs=snakefile.checked(plan, plan.experiment),
    output:
        table=out("experiments/{name,loso|repeated|ablation|estimators}.tsv"),
        predictions=out("experiments/{name}_predictions.tsv"),
    log:
        out("logs/experiment/{name}.log"),
    benchmark:
        out("benchmarks/experiment/{name}.tsv")
    threads: 1
    resources:
        **resources(plan, "experiment"),
    params:
        balance=settings.training.balance_classes,
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/experiment.py"


rule sweep_split:
    """The betas and sigma, tried on one split's inner validation."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=lambda w: plan.views(plan.main, w.estimator),
        shortlists=shortlists,
    output:
        out("runs/{split}/{estimator}/sweep.json"),
    log:
        out("logs/sweep_split/{split}-{estimator}.log"),
    benchmark:
        out("benchmarks/sweep_split/{split}-{estimator}.tsv")
    threads: 1
    resources:
        **resources(plan, "sweep_split"),
    params:
        device=unwatched(settings.device),
        settings=lambda w: plain(plan.model_settings(w.estimator)),
        stage_version=VERSIONS.training,
        model=plan.main,
        betas=plain(settings.protocol.betas),
        sigmas=plain(settings.protocol.sigmas),
        sigma_views=settings.protocol.sigma_views,
    script:
        "../workflow_scripts/sweep_split.py"


rule sweep:
    """Inner validation over the grid, and held-out accuracy of each fold's choice."""
    input:
        cohort=COHORT,
        runs=[out(f"runs/{split}/{ESTIMATOR}/sweep.json") for split in plan.splits()],
    output:
        table=out("experiments/sweep.tsv"),
        chosen=out("experiments/sweep_chosen.tsv"),
    log:
        out("logs/sweep.log"),
    benchmark:
        out("benchmarks/sweep.tsv")
    threads: 1
    resources:
        **resources(plan, "sweep"),
    params:
        balance=settings.training.balance_classes,
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/sweep.py"


rule permute:
    """One cross-validation with permuted labels."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=plan.read_receipts(),
    output:
        out("runs/permutations/{permutation}.json"),
    log:
        out("logs/permute/{permutation}.log"),
    benchmark:
        out("benchmarks/permute/{permutation}.tsv")
    threads: 1
    resources:
        **resources(plan, "permute"),
    params:
        device=unwatched(settings.device),
        seed=settings.seed,
        models={m: plain(plan.model_settings(plan.estimator_of(m), m)) for m in plan.reported()},
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/permute.py"


rule permutation:
    """Each model's balanced accuracy against its own under permuted labels."""
    input:
        cohort=COHORT,
        runs=plan.predictions(plan.reported(), plan.splits()),
        permuted=expand(rules.permute.output, permutation=range(settings.protocol.permutations)),
    output:
        out("experiments/permutation.tsv"),
    log:
        out("logs/permutation.log"),
    benchmark:
        out("benchmarks/permutation.tsv")
    threads: 1
    resources:
        **resources(plan, "permutation"),
    params:
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/permutation.py"


rule final_model:
    """The main model, fitted on all subjects, for `mvhoib predict`."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        model=plan.run(plan.split("all"), plan.main, "model.safetensors"),
    output:
        out("model.safetensors"),
    log:
        out("logs/final_model.log"),
    benchmark:
        out("benchmarks/final_model.tsv")
    threads: 1
    resources:
        **resources(plan, "final_model"),
    params:
        settings=plain(plan.preparation()),
    script:
        "../workflow_scripts/final_model.py"
