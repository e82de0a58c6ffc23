# What every column of our tables holds. columns.py writes each table's JSON file from this, and
# `make docs/columns.md` writes the manual's page.
#
# A key may name several tables or columns, with commas between them. `<...>` stands for any text,
# and is filled in where a meaning repeats it. A table's own columns override those in `common`.
# A meaning must stand alone, so it has no link.

introduction: >-
  This page says what each column of each table holds. The same words stand beside every table in a
  JSON file of its name, as BIDS has it: `effects.json` describes `effects.tsv`. A table has only
  the columns that apply to its design. [Outputs](outputs.md) says which table to open for what.

tables:
  subjects.tsv:
    holds: It has a row for every subject of the sheet, whether or not they were used.
    common: [scans]
    columns:
      status: Whether the scan is `included` or `excluded`.
      reason: Why the scan is excluded.
      value: The person's value of the continuous outcome.
      runs: The number of runs that were joined.
      dead_regions: The number of regions without a usable signal.
      alignment: How well the mean image fits the template. It is known only for images.
      typicality: The correlation of the scan's edges with their mean over the other scans, or over a model's training scans. It is near 0 if the regions are shuffled.
  regions.tsv:
    holds: It lists the study's regions.
    common: [regions]
    columns:
      code: The region's code in the atlas, such as its voxel value.
      x, y, z: That coordinate of the region's centre, or of a network map's peak, in mm.
  verdicts.tsv:
    holds: It answers the report's questions.
    columns:
      question: The name of the question.
      answer: The answer is `yes`, `no` or `unknown`. `no` means that the study found no significant evidence.
      detail: All the evidence for the answer, in words. It starts with the `summary`.
      heading: The question in words.
      summary: The main reason for the answer, in one sentence.
  manuscript/participants.tsv:
    holds: It describes the included participants, with each cell as a paper would print it.
    columns:
      characteristic: What the row describes, and whether it gives a count or a mean.
      all: The value over all participants.
      test: The test that compares the groups or conditions.
      p: The uncorrected p of that test.
      <label>: The value in the group or condition `<label>`.
  values.tsv:
    holds: It has a row for each included scan, with the values that were tested, before any adjustment.
    common: [scans]
    columns:
      network_whole_brain: The O-information of all regions together, in nats.
      network_<name>: The O-information of the network `<name>`, in nats.
      correlation_<regions>: Fisher's z of the correlation of the regions `<regions>`, as regions.tsv numbers them. It is of ranks unless the estimator is `gaussian`.
      o_<regions>: The O-information of the regions `<regions>`, as regions.tsv numbers them, in nats.
      excess_<regions>: The Renyi excess of the regions `<regions>`, as regions.tsv numbers them, in nats.
      sheet_<column>: The sheet's column `<column>`, renamed because a measured column has its name.
      <column>: The sheet's column `<column>`, which is a covariate, the continuous outcome or the visit.
  reliability.tsv:
    holds: It says how well each order and measure repeats.
    common: [tuples]
    columns:
      split_half: Pearson's r, across scans, between a tuple's values in the first and the second half of a scan. Each site's mean is removed, and the median over tuples is given. A whole scan is more reliable, by about 2r / (1 + r).
      scans: The number of scans that were halved.
      icc: The median ICC(2,1) between visits, if `within` names them. Groups are pooled, so a difference between them raises it.
      identified: The share of scans whose values correlate best with the same person's, among all scans of another visit.
      people: The number of people whose visits were compared. They have both of the two commonest visits, and each further one that keeps half of them.

  effects.tsv, discoveries.tsv, strongest.tsv, all_pairs.tsv:
    holds: They have a row for each pair or tuple, with the strongest first in each order.
    common: [tuples, tests, effect sizes]
    columns:
      p_family: The family-wise p, corrected for all pairs, triplets and quadruplets.
      q: The false discovery rate within the order. For tuples, a value above 0.05 is an upper bound.
      measure: What was tested, which is `correlation`, `o` (Gaussian O-information) or `excess`. A pair shows the stronger of its two.
  omnibus.tsv:
    holds: It has the tests of whether anything differs, in the whole brain and around each region.
    common: [tuples, tests]
    columns:
      measure: What was tested, which is `correlation`, `o` (Gaussian O-information), `excess`, or `mean_excess` for the brain-wide level of the excess.
      scope: Either `brain`, or the name of the region whose tuples are summed.
      statistic: The sum of the tuples' squared partial correlations with the label. For `mean_excess` it is t, or F.
      p: The uncorrected p, from the resampled null.
      p_family: The family-wise p, corrected as the verdict `anything_differs` is.
  networks.tsv, experiments/networks.tsv, experiments/networks_search.tsv:
    holds: They test the whole brain and each network, or the large tuples that a search found in the other half of the people.
    common: [tuples, tests, group means, effect sizes]
    columns:
      network: The network's name. The first row is the `whole brain`.
      order: The number of regions in the network or tuple.
      estimator: The study's estimator.
      shrinkage: How far the correlations were shrunk towards zero, from 0 to 1.
      p_unadjusted: The p of a plain t-test, F-test or correlation, which ignores confounds and relatives.
      searched: The number of scans in which the tuple was found.
      tested: The number of other scans in which it was tested.
  networks_scans.tsv, experiments/networks_scans.tsv:
    holds: They have a row for each scan and network.
    common: [scans]
    columns:
      label: The scan's group or condition, or its value of the continuous outcome.
      network: The network's name, or `whole brain`.
      value: The network's O-information in that scan, in nats.
  network_tuples.tsv:
    holds: It tests each pair, triple and quadruple of networks, with the strongest first in each order.
    common: [tuples, tests, group means, effect sizes]
    columns:
      networks: The networks, one for each region of a tuple, with commas between them.
      tuples: The number of pairs or tuples of regions whose mean is tested.
      p_family: The family-wise p, corrected for the rows of all orders.
  clusters.tsv, cluster_edges.tsv:
    holds: They list the clusters of the network-based statistic, with the largest first, and each cluster's edges.
    common: [tuples, tests, effect sizes]
    columns:
      cluster: The cluster's number, from 1 for the largest.
      sign: The sign of t in the cluster's edges, 1 or -1.
      edges: The number of edges in the cluster.
      p_family: The family-wise p of the cluster's size. It says nothing of a single edge.
  regional.tsv:
    holds: It tests each region's redundancy and synergy.
    common: [regions, tests, group means, effect sizes]
    columns:
      kind: Either `redundancy`, the mean of max(O, 0) over the triplets that hold the region, or `synergy`, that of max(-O, 0).
      mean: The mean over all scans, in nats.
  contrasts.tsv:
    holds: It compares each two levels, at the strongest 1,000 discoveries of each order and at the networks that differ.
    common: [tuples, tests, effect sizes]
    columns:
      names: The regions' names, with commas between them, or the network's name.
      level: The level that is compared.
      against: The level that it is compared with.
      difference: The adjusted mean of `level` minus that of `against`. The rows were chosen for differing, so it is an overestimate.
      t: The t of that difference.
      p_corrected: The p with Bonferroni's correction for this pair's or tuple's comparisons.
  hypotheses.tsv, replication.tsv:
    holds: They test a list that was chosen without the tested scans. In replication.tsv the test and the effect are of the second half of the study.
    common: [tuples, tests, effect sizes, confirmations]
    columns:
      p: The uncorrected p, which is one-sided where there is a direction.
      p_order: The family-wise p, corrected by the maximum statistic for the rows of the same order and term.
      p_family: The family-wise p, corrected by the maximum statistic for all rows.
      rank: The row's place within its order in the first half.
      <statistic>_found: The row's `<statistic>` in the first half, where it was chosen for being strong.
      halves: Whether the halves are of `sites` or of `people`.
      searched: The number of scans in the first half.
      tested: The number of scans in the second half.

  predictions.tsv, experiments/<name>_predictions.tsv:
    holds: They have each held-out prediction, or those of `mvhoib predict`.
    common: [scans, models]
    columns:
      fold: The fold that held the subject out. Under `loso` it is the site.
      predicted: The predicted label, which is the likeliest, or the predicted value of a continuous outcome.
      probability: The predicted probability of the positive label.
      probability_<level>: The predicted probability of the level `<level>`. Those of all levels sum to 1.
      observed: The true value of the continuous outcome.
      in_training: Whether this very scan trained the model, in which case it is left out of the scores.
      atypical: Whether the scan's correlations are unlike those of the training scans. If so, do not trust its prediction.
  metrics.tsv, experiments/sweep_chosen.tsv:
    holds: They score each model's held-out predictions, pooled over the folds.
    common: [models, scores]
  sites.tsv:
    holds: It scores the held-out predictions of each site. A site that lacks a label has only its accuracy.
    common: [models, scores]
    columns:
      site: The site whose scans are scored.
      positives: The number of its scans that have the positive label.
  confounds.tsv:
    holds: It says how well confounds alone predict the outcome, in the same folds.
    common: [scores]
    columns:
      confound: The confound that predicts, or `all` for all of them together.
  comparisons.tsv:
    holds: It tests whether one model predicts better than another.
    common: [models, leads]
    columns:
      against: The model that `model` is compared with.
      p_corrected: The p with Holm's correction for all rows of the scheme.
  confusion.tsv:
    holds: With three or more levels, it counts which level is taken for which.
    common: [models]
    columns:
      label: The true level.
      predicted: The predicted level.
      subjects: The number of scans with that true and that predicted level.
      share: Their share of all scans of the true level.
  calibration.tsv:
    holds: It compares the predictions of `mvhoib predict` with the truth, in up to eight bins of equal size.
    common: [models]
    columns:
      label: The label whose probability is binned. A continuous outcome has none.
      predicted: The bin's mean predicted probability or value.
      observed: The bin's observed share of that label, or its mean observed value.
      weight: The bin's weight. With balanced classes, each class weighs the same in all.

  interactions.tsv, edges.tsv, confirmation.tsv:
    holds: >-
      They list the tuples and the edges that the model relies on. In edges.tsv the means and SDs are
      of the correlation, which is of ranks unless the estimator is `gaussian`. confirmation.tsv has
      the tuples that a model of the first half of the study lists, tested in the second half.
    common: [tuples, tests, group means, effect sizes, confirmations]
    columns:
      rank: The row's place within its order. Edges are ranked by `pattern`.
      kind: Either `synergy` or `redundancy`, where the data show which. An edge has none.
      folds: The number of folds that had it among their own top.
      gradcam: Its share of the order's Grad-CAM, averaged over the folds.
      gradient: The mean absolute derivative of the logit, per nat. The model `mvhoib` reads an edge in several forms, so its edges have none.
      pattern: Its activation pattern, which is the absolute change in the logit that goes with one SD of it.
      source: What ranked it, which is `networks` for the neural networks, `screen` where those carry no weight, or `pattern` for edges.
      p_corrected: The family-wise p, as `p_family` in effects.tsv. With a Renyi estimator, a tuple's test is of its excess. In confirmation.tsv it is one-sided, and corrected for the listed tuples alone.
  contributions.tsv:
    holds: It divides the held-out score of each model that could be explained among its views.
    common: [models]
    columns:
      view: Either `pairs`, `triplets` or `quadruplets`.
      share: That view's share of the held-out score's variance.
  faithfulness.tsv:
    holds: It tests whether the model's score rests on the listed edges and tuples.
    common: [models]
    columns:
      removed: The number of listed edges and tuples that are neutralised, or else kept.
      depth: The most that are taken from each order's list.
      auc_top, r_top: The held-out AUC, or r, with those neutralised. With three or more levels the AUC is the macro average.
      auc_random, r_random: The held-out AUC, or r, with as many random ones neutralised.
      p: The one-sided p that neutralising the listed ones costs more than neutralising random ones.
      auc_kept, r_kept: The held-out AUC, or r, with only the listed ones kept.
      auc_kept_random, r_kept_random: The held-out AUC, or r, with only as many random ones kept.
      p_kept: The one-sided p that keeping the listed ones scores better than keeping random ones.
  agreement.tsv:
    holds: It compares the explanations of two models, each trained on one half of the study.
    columns:
      unit: Either `regions`, `pairs`, `triplets` or `quadruplets`.
      correlation: The correlation of the two models' relevance, for regions and pairs.
      top: The length of the two lists that are compared.
      top_overlap: The share of one list that is also in the other.
      chance_overlap: The share that two random lists would have in common.
  relevance.tsv:
    holds: It divides the model's explanation among the regions.
    common: [regions]
    columns:
      relevance: The region's share of the explanation, with each view weighted by its share of the score.
      pairs: The region's share of the edges' squared patterns.
      triplets, quadruplets: The region's share of that order's Grad-CAM.
  randomisation.tsv:
    holds: It compares the list with the one that shuffled weights give, with the screening kept.
    common: [tuples]
    columns:
      rank_correlation: The rank correlation of the tuples' Grad-CAM before and after the shuffle.
      top_overlap: The share of the top tuples that remain after the shuffle.
      source: What ranked the list, which is `networks` for the neural networks, or `screen` where those carry no weight.
      learned: Whether the neural networks ranked the list, and at most half of its top remains.

  experiments/loso.tsv, experiments/repeated.tsv, experiments/ablation.tsv, experiments/estimators.tsv:
    holds: >-
      They score each variant, and test its lead over a reference. That is the linear baseline in
      `loso` and `repeated`, the model without higher orders in `ablation`, and the first estimator
      in `estimators`.
    common: [models, scores, leads]
  experiments/sweep.tsv:
    holds: It has the inner validation of each point of the grid, averaged over the folds.
    columns:
      swept: Whether the row varies the `betas` or the `sigma`.
      beta1, beta2, beta3: The bottleneck's weight for pairs (1), triplets (2) or quadruplets (3). Where sigma varies, each fold uses its own best.
      sigma: The kernel width of the bottleneck's entropy.
      inner_accuracy: The accuracy on inner validation, or r for a continuous outcome.
      inner_loss: The loss on inner validation, by which each fold chooses.
  experiments/permutation.tsv:
    holds: It compares each model's score with those of the whole cross-validation on permuted labels.
    common: [models, scores]
    columns:
      null_mean: The mean score over the permutations.
      null_sd: The SD of the score over the permutations.
      permutations: The number of permutations.
      p: One plus the number of permutations that score as well, over one plus the number of all.
  experiments/dynamics.tsv, experiments/dynamics_networks.tsv:
    holds: They test the synergy and the redundancy over time of each pair, and their means within and between networks.
    common: [tuples, tests, effect sizes]
    columns:
      network, other: One of the two networks whose pairs are averaged, or `whole brain`.
      measure: Either `synergy` or `redundancy`.
      mean: The mean over the scans, in nats.
      p_family: The family-wise p, corrected for both measures of all the table's rows.
      p_given: The larger corrected p of two further tests, one given the regions' autocorrelations and one of the pair's coherence.
      survives: Whether `p_given` is under 0.05. Only such a row is a change in the pair's dynamics.
  experiments/dynamics_regions.tsv:
    holds: It has each region's dynamics, averaged over the scans.
    common: [regions]
    columns:
      synergy, redundancy: The region's mean of that measure with all other regions, in nats.
      gradient: The region's rank by synergy minus its rank by redundancy.
      autocorrelation: The region's autocorrelation at a lag of one frame.

  description/regional.tsv, description/networks.tsv, description/tuples.tsv:
    holds: They describe one group's regions, its networks, and up to 100 tuples of each order and kind.
    common: [regions, tuples]
    columns:
      network: The network's name, or `whole brain`.
      size: The number of its regions.
      kind: Either `redundancy` or `synergy`. A network has both, averaged over its regions, and `o`, its O-information as one tuple.
      rank: The tuple's place within its order and kind.
      mean: The mean over people, or over families, in nats.
      sd: The SD over people, or over families, in nats.
      low: The lower end of the mean's 95% interval.
      high: The upper end of the mean's 95% interval.
      shrinkage: How far the correlations were shrunk towards zero, from 0 to 1.
      shown: Whether the mean is shown to differ from zero.
  description/excess_levels.tsv, description/excess.tsv:
    holds: >-
      With a Renyi estimator, they compare one group's excess with that of its surrogates. The first has
      each order's brain-wide level, and the second up to 10,000 tuples of each order that differ.
    common: [tuples, effect sizes]
    columns:
      difference: The mean excess of the scans minus that of their surrogates, in nats.
      t: The t of that difference.
      d: The mean difference over its SD. For a tuple that was chosen for differing, it is an overestimate.
      p_family: The family-wise p of that difference.
      p_beyond_level: The family-wise p of the tuple's difference, given the brain-wide level.
      explained_by: The `regions` of a listed triplet within the quadruplet.
      tuples: The number of tuples that were tested.
      differing: The number of tuples that differ.
      people: The number of people who were compared.
      detectable_d: About the mean difference, in SDs, that a tuple needs to be found 80% of the time.

  subjects/<id>/series.tsv, simulated/sim-<number>.tsv:
    holds: They have a row for each frame that is used.
    columns:
      <region>: The time series of the region `<region>`.
  subjects/<id>/confounds.tsv, simulated/<id>_confounds.tsv:
    holds: For images, they have a row for each frame before censoring.
    columns:
      run: The run that the frame belongs to, counted from 1.
      kept: It is 1 if the frame is in the series, and 0 if it was censored.
      trans_<axis>: The head's translation along `<axis>`, in mm.
      rot_<axis>: The head's rotation about `<axis>`, in radians.
      framewise_displacement: The head's movement since the previous frame, in mm.
      white_matter: The mean signal of white matter.
      csf: The mean signal of cerebrospinal fluid.
      global_signal: The mean signal of the whole brain.
      outlier: It is 1 if XCP-D flagged the frame.
      <column>: The column `<column>` of the run's own confounds file, such as a CompCor component.
  simulated/samples.tsv:
    holds: It is the demo's sample sheet.
    common: [scans]
    columns:
      path: The file of the simulated scan.
      confounds: The file of its confounds.
  simulated/atlas.tsv:
    holds: It names the regions of the demo's atlas.
    columns:
      index: The region's voxel value.
      name: The region's name.

common:
  scans:
    subject: The person's id, as the sheet gives it.
    label: The scan's group or condition.
    visit: The visit, from the column that `within` names.
    site: The site that scanned the person.
    family: The person's family. Relatives stay on one side of every split.
    age: The person's age, as the sheet gives it.
    sex: The person's sex, as the sheet gives it.
    motion: The sheet's measure of head motion, or else the mean framewise displacement in mm.
    frames: The number of frames that are used.
    smoothness: The median region's autocorrelation at one frame.
    spikiness: The logarithm of the largest kurtosis of a region, over 3.
  regions:
    region: The region's number in this study, from 1.
    name: The region's name.
    atlas_region: The region's own number in the atlas.
  tuples:
    order: The number of regions in the pair or tuple.
    regions: The regions' numbers in this study, as regions.tsv gives them, with commas between them.
    names: The regions' names, with commas between them.
    atlas_regions: The regions' own numbers in the atlas, with commas between them.
    measure: What is measured, which is `correlation`, `o` (Gaussian O-information) or `excess` (the Renyi excess).
    explained_by: The `regions` of the edge or triplet that accounts for the difference, if one does.
  tests:
    term: The term that is tested, which is `label`, the column of the visits, or their interaction.
    t: The t of the linear model, adjusted for confounds. It is of the positive label minus the negative one, of the later level or visit minus the earlier, or of a slope.
    F: The F of the linear model, adjusted for confounds, where there are three or more levels or a mixed design.
    p: The uncorrected p, which is the larger of Student's and a robust one.
    p_order: The family-wise p, corrected within the order.
    p_family: The family-wise p, corrected for the table's rows of the same term.
  group means:
    positive_mean: The unadjusted mean with the positive label, or above the median of a continuous outcome. O-information is in nats.
    negative_mean: The unadjusted mean with the negative label, or below the median of a continuous outcome.
    positive_sd: The SD of the scans in `positive_mean`.
    negative_sd: The SD of the scans in `negative_mean`.
    mean_<level>: The unadjusted mean in the level `<level>`.
    sd_<level>: The SD in the level `<level>`.
    difference: The positive mean minus the negative one. With three or more levels it is the largest mean minus the smallest.
    higher_in: In a paired design, the number of people whose value is higher in the positive condition.
  effect sizes:
    d: The adjusted difference in SDs, which is Cohen's d, or dz for a person's own scans. In a row that was chosen for being strong, it is an overestimate.
    r: The partial correlation, for a slope. In a row that was chosen for being strong, it is an overestimate.
    eta2: Partial eta squared, for an F. In a row that was chosen for being strong, it is an overestimate.
    <effect>_low: The lower end of the 95% interval of `<effect>`.
    <effect>_high: The upper end of the 95% interval of `<effect>`.
    people_needed: The number of people with which a study of the same design would find this effect 80% of the time, in one two-sided test at 5%.
    people_needed_cautious: That number for the end of the effect's interval that is nearer to zero. It is missing if the interval holds zero.
  confirmations:
    direction: The expected sign of t, `positive` or `negative`. A two-sided test has none.
    confirmed: Whether the family-wise p is under 0.05.
  models:
    model: The model's name. `tangent` is the linear baseline.
    scheme: How subjects were held out, which is `kfold`, `loso` for one site at a time, or `external` for another cohort.
    estimator: The estimator of the model's tensors.
    seed: The seed of the folds and the training, or `mean` for the mean over the seeds.
  scores:
    subjects: The number of scans that are scored.
    accuracy: The share of scans that are classified rightly.
    balanced_accuracy: The mean, over the labels, of the share that is classified rightly.
    auc: The area under the ROC curve. With three or more levels it is the macro average.
    sensitivity: The share of scans with the positive label that are classified rightly.
    specificity: The share of scans with the negative label that are classified rightly.
    accuracy_sd: The SD of the accuracy over the folds.
    brier: The mean squared error of the probabilities. With three or more levels it is summed over them, and runs from 0 to 2.
    calibration_error: The mean gap between predicted probabilities and observed shares, over bins of equal size.
    r: Pearson's r between the predicted and the observed outcome.
    mae: The mean absolute error, in the outcome's units.
    r2: The share of the outcome's variance that the predictions explain. It may be negative.
    <score>_low: The lower end of the 95% interval of `<score>`.
    <score>_high: The upper end of the 95% interval of `<score>`.
  leads:
    difference: The model's lead in balanced accuracy, or by how much its mean absolute error is smaller.
    low: The lower end of the lead's 95% interval.
    high: The upper end of the lead's 95% interval.
    p: The uncorrected, two-sided p of the lead.
