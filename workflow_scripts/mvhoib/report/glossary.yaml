# The terms that the report explains on hover or tap. `make docs/glossary.md` writes the manual's page.
#
# `matches` is the regular expression by which the report finds a term, in any case. Without it the
# term's name does, in the singular or the plural. Where two could match, the earlier one wins.
Activation pattern:
  means: How strongly a connection varies with the model's score in the training data. It ranks the model's connections.
AUC:
  matches: (macro )?AUCs?
  means: The area under the ROC curve. It is the probability that a scan of one group gets a higher score than a scan of the other, so 0.5 is chance and 1 is perfect. The macro AUC is its mean over three or more groups.
Balanced accuracy:
  means: The mean of the groups' accuracies, so that a large group counts no more than a small one.
Beyond pairwise:
  matches: beyond (pairwise (connectivity|correlations)|correlations)
  means: Not predictable from how the regions relate two at a time. Only a Rényi estimator can detect such an effect.
Bonferroni's correction:
  matches: Bonferroni(&#39;s|'s)? (correction|method)
  means: A correction that multiplies each p-value by the number of tests. It is strict when the tests are correlated.
Bootstrap:
  matches: (wild )?bootstrap
  means: A way to learn what chance alone would produce. The wild bootstrap multiplies each participant's residuals by a random weight, and repeats all tests many times.
Brier score:
  means: The mean squared error of the predicted probabilities. Lower is better, and always answering 50% for two groups gives 0.25.
Calibration:
  matches: calibration( error)?
  means: How well predicted probabilities match reality. Of the scans that get a probability of 70%, about 70% should belong to that group. The calibration error is the mean gap between the two.
Cluster:
  matches: clusters?(?!-)|network-based statistic
  means: A set of connections that share regions and each show some effect. The network-based statistic tests whether a cluster is larger than chance would make it.
Cohen's d:
  matches: Cohen(&#39;s|'s) dz?|effect sizes?|partial r
  means: An effect size says how large an effect is, whatever the sample size. Cohen's d is the difference between two groups in standard deviations, and dz is its form for paired scans. Partial r is a correlation, and η² a share of variance, after adjustment for the confounds.
Confidence interval:
  matches: 95% CI|confidence intervals?
  means: A range that would contain the true value in 95% of studies like this one.
Confound:
  means: Something other than the question of interest that can differ between scans and affect connectivity, such as site, age or head motion.
Connection:
  means: A pair of regions, measured by the correlation of their time series. Graph methods call it an edge.
Cross-validation:
  matches: cross-validat(ion|ed|e)|held[- ]out|folds?
  means: The participants are split into folds. Each fold is held out in turn and predicted by a model that was trained on the others, so no participant is predicted by a model that has seen them.
Estimator:
  means: The formula that computes information from a scan. The Gaussian and copula estimators use only correlations. The Rényi estimators can also detect non-linear dependence.
Excess:
  means: The part of the O-information, or of a connection's mutual information, that the correlations between the regions do not predict.
False discovery rate:
  matches: false discovery rate
  means: A lenient correction for many tests. On average, 5% of the findings that it accepts are false. Its adjusted p-value is called q.
Family-wise p:
  matches: family-wise( p| error rate)?|corrected p
  means: A p-value that is corrected for many tests. If you accept those below 0.05, the chance of even one false finding among all those tests is 5%.
Fisher's z:
  matches: Fisher(&#39;s|'s) z
  means: A correlation after a transformation that makes it closer to normally distributed. Below 0.5 the two are nearly equal.
Frame:
  means: One time point, or volume, of a scan.
Grad-CAM:
  means: A measure of how much each input moves a neural network's score.
ICC:
  means: The intraclass correlation. It measures how well a participant's values agree between visits, from 0 (not at all) to 1 (perfectly).
Information bottleneck:
  matches: (information )?bottleneck
  means: A penalty in training that makes a neural network keep only the information that it needs for the prediction.
Linear baseline:
  matches: linear baseline|tangent[- ]space
  means: The standard method for predicting from connectivity, against which the model is compared. It is a ridge regression on tangent-space connectivity, which is each scan's covariance matrix relative to the cohort's mean. Tables call it tangent.
Missing region:
  means: A region whose time series is constant or absent in a scan, often because it lies outside the field of view. The tables call it a dead region.
Mutual information:
  means: How much one signal tells about another. Unlike a correlation, it is zero only if the two are independent.
Nat:
  means: The unit of information when natural logarithms are used. One nat is 1.44 bits.
Neural network:
  means: A trainable model, not to be confused with a brain network, which is a named set of regions such as the default mode network.
O-information:
  means: A measure of how three or more regions share information. It is positive when redundancy dominates, and negative when synergy does.
Omnibus test:
  matches: omnibus tests?|overall connectivity
  means: One test of many connections or tuples together, in the whole brain or around one region. It can detect an effect that is too diffuse for any single test.
Power:
  means: The probability that a study detects an effect of a given size, if that effect is real.
QC-FC:
  means: The correlation, across scans, between a connection's strength and head motion.
Quadruplet:
  means: A set of four regions, measured by its O-information.
Redundancy:
  matches: redundan(cy|t)
  means: Information that several regions each carry, as when they follow a common signal.
Relevance:
  means: A region's share of the importance that the model gives to all connections and tuples.
Reliability:
  matches: reliab(ility|le)
  means: How well a measure repeats in the same participant, between the two halves of a scan or between visits.
Sample sheet:
  means: The table that lists a study's scans, with their labels and files.
Sensitivity:
  means: The share of the scans in the positive group, usually the patients, that the model classified correctly.
Shrinkage:
  matches: shrinkage|shrunk
  means: Pulling all correlations slightly towards zero. It keeps O-information stable when there are many regions and few independent frames.
Specificity:
  means: The share of the scans in the other group, usually the controls, that the model classified correctly.
Spikiness:
  means: How heavy the tails are in a scan's most extreme region (the logarithm of its kurtosis over 3). Spikes from motion or from the scanner raise it.
Surrogate:
  means: An artificial copy of a scan with the same spectra and correlations, but with nothing beyond them.
Synergy:
  matches: synerg(y|istic)
  means: Information that regions carry only together, and that no part of them carries alone.
Temporal smoothness:
  means: How similar each frame is to the next (the median region's autocorrelation). It depends on the repetition time and on filtering, and it biases measures of connectivity.
Triplet:
  means: A set of three regions, measured by its O-information.
Tuple:
  means: A set of regions that is analysed as a whole, such as a triplet or a quadruplet.
Typicality:
  means: The correlation between a scan's connections and the mean of the other scans. It is near zero if the regions are in another order.
View:
  matches: (separate|each|three|the) views?
  means: One of the model's kinds of input, which are connections, triplets and quadruplets.
