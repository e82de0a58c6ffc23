# What the methods may cite, under the words by which they cite it. The fields are BibTeX's.
# `others` stands for further authors. An entry without a `journal` or a `booktitle` is a manuscript.
Abraham et al. 2014:
  author: [Abraham A, Pedregosa F, Eickenberg M, others]
  title: Machine learning for neuroimaging with scikit-learn
  journal: Frontiers in Neuroinformatics
  volume: 8
  pages: 14
Bell and McCaffrey 2002:
  author: [Bell RM, McCaffrey DF]
  title: Bias reduction in standard errors for linear regression with multi-stage samples
  journal: Survey Methodology
  volume: 28
  pages: 169-181
Bellec et al. 2010:
  author: [Bellec P, Rosa-Neto P, Lyttelton OC, Benali H, Evans AC]
  title: Multi-level bootstrap analysis of stable clusters in resting-state fMRI
  journal: NeuroImage
  volume: 51
  pages: 1126-1139
Benjamini and Hochberg 1995:
  author: [Benjamini Y, Hochberg Y]
  title: "Controlling the false discovery rate: a practical and powerful approach to multiple testing"
  journal: Journal of the Royal Statistical Society, Series B
  volume: 57
  pages: 289-300
Craddock et al. 2012:
  author: [Craddock RC, James GA, Holtzheimer PE, Hu XP, Mayberg HS]
  title: A whole brain fMRI atlas generated via spatially constrained spectral clustering
  journal: Human Brain Mapping
  volume: 33
  pages: 1914-1928
Desikan et al. 2006:
  author: [Desikan RS, Ségonne F, Fischl B, others]
  title: An automated labeling system for subdividing the human cerebral cortex on MRI scans into gyral based regions of interest
  journal: NeuroImage
  volume: 31
  pages: 968-980
Destrieux et al. 2010:
  author: [Destrieux C, Fischl B, Dale A, Halgren E]
  title: Automatic parcellation of human cortical gyri and sulci using standard anatomical nomenclature
  journal: NeuroImage
  volume: 53
  pages: 1-15
Eickhoff et al. 2005:
  author: [Eickhoff SB, Stephan KE, Mohlberg H, others]
  title: A new SPM toolbox for combining probabilistic cytoarchitectonic maps and functional imaging data
  journal: NeuroImage
  volume: 25
  pages: 1325-1335
Finn et al. 2015:
  author: [Finn ES, Shen X, Scheinost D, others]
  title: "Functional connectome fingerprinting: identifying individuals using patterns of brain connectivity"
  journal: Nature Neuroscience
  volume: 18
  pages: 1664-1671
Garyfallidis et al. 2014:
  author: [Garyfallidis E, Brett M, Amirbekian B, others]
  title: Dipy, a library for the analysis of diffusion MRI data
  journal: Frontiers in Neuroinformatics
  volume: 8
  pages: 8
Gatica et al. 2021:
  author: [Gatica M, Cofré R, Mediano PAM, others]
  title: High-order interdependencies in the aging brain
  journal: Brain Connectivity
  volume: 11
  pages: 734-744
Hall 1992:
  author: [Hall P]
  title: On the removal of skewness by transformation
  journal: Journal of the Royal Statistical Society, Series B
  volume: 54
  pages: 221-228
Haufe et al. 2014:
  author: [Haufe S, Meinecke F, Görgen K, others]
  title: On the interpretation of weight vectors of linear models in multivariate neuroimaging
  journal: NeuroImage
  volume: 87
  pages: 96-110
Ince et al. 2017:
  author: [Ince RAA, Giordano BL, Kayser C, Rousselet GA, Gross J, Schyns PG]
  title: A statistical framework for neuroimaging data analysis based on mutual information estimated via a Gaussian copula
  journal: Human Brain Mapping
  volume: 38
  pages: 1541-1573
Lancaster et al. 2000:
  author: [Lancaster JL, Woldorff MG, Parsons LM, others]
  title: Automated Talairach atlas labels for functional brain mapping
  journal: Human Brain Mapping
  volume: 10
  pages: 120-131
Mammen 1993:
  author: [Mammen E]
  title: Bootstrap and wild bootstrap for high dimensional linear models
  journal: Annals of Statistics
  volume: 21
  pages: 255-285
Mediano et al. 2021:
  author: [Mediano PAM, Rosas FE, Luppi AI, Carhart-Harris RL, Bor D, Seth AK, Barrett AB]
  title: Towards an extended taxonomy of information dynamics via Integrated Information Decomposition
  journal: arXiv:2109.13186
Mölder et al. 2021:
  author: [Mölder F, Jablonski KP, Letcher B, others]
  title: Sustainable data analysis with Snakemake
  journal: F1000Research
  volume: 10
  pages: 33
Nadeau and Bengio 2003:
  author: [Nadeau C, Bengio Y]
  title: Inference for the generalization error
  journal: Machine Learning
  volume: 52
  pages: 239-281
Noble et al. 2022:
  author: [Noble S, Mejia AF, Zalesky A, Scheinost D]
  title: Improving power in functional magnetic resonance imaging by moving beyond cluster-level inference
  journal: Proceedings of the National Academy of Sciences
  volume: 119
  pages: e2203020119
Pauli et al. 2018:
  author: [Pauli WM, Nili AN, Tyszka JM]
  title: A high-resolution probabilistic in vivo atlas of human subcortical brain nuclei
  journal: Scientific Data
  volume: 5
  pages: 180063
Prichard and Theiler 1994:
  author: [Prichard D, Theiler J]
  title: Generating surrogate data for time series with several simultaneously measured variables
  journal: Physical Review Letters
  volume: 73
  pages: 951-954
Rolls et al. 2020:
  author: [Rolls ET, Huang CC, Lin CP, Feng J, Joliot M]
  title: Automated anatomical labelling atlas 3
  journal: NeuroImage
  volume: 206
  pages: 116189
Rosas et al. 2019:
  author: [Rosas FE, Mediano PAM, Gastpar M, Jensen HJ]
  title: Quantifying high-order interdependencies via multivariate extensions of the mutual information
  journal: Physical Review E
  volume: 100
  pages: "032305"
Schaefer et al. 2018:
  author: [Schaefer A, Kong R, Gordon EM, others]
  title: Local-global parcellation of the human cerebral cortex from intrinsic functional connectivity MRI
  journal: Cerebral Cortex
  volume: 28
  pages: 3095-3114
Selvaraju et al. 2017:
  author: [Selvaraju RR, Cogswell M, Das A, Vedantam R, Parikh D, Batra D]
  title: "Grad-CAM: visual explanations from deep networks via gradient-based localization"
  booktitle: IEEE International Conference on Computer Vision
Shrout and Fleiss 1979:
  author: [Shrout PE, Fleiss JL]
  title: "Intraclass correlations: uses in assessing rater reliability"
  journal: Psychological Bulletin
  volume: 86
  pages: 420-428
Tzourio-Mazoyer et al. 2002:
  author: [Tzourio-Mazoyer N, Landeau B, Papathanassiou D, others]
  title: Automated anatomical labeling of activations in SPM using a macroscopic anatomical parcellation of the MNI MRI single-subject brain
  journal: NeuroImage
  volume: 15
  pages: 273-289
Varoquaux et al. 2010:
  author: [Varoquaux G, Baronnet F, Kleinschmidt A, Fillard P, Thirion B]
  title: Detection of brain functional-connectivity difference in post-stroke patients using group-level covariance modeling
  booktitle: Medical Image Computing and Computer-Assisted Intervention
Winkler et al. 2016:
  author: [Winkler AM, Ridgway GR, Douaud G, Nichols TE, Smith SM]
  title: Faster permutation inference in brain imaging
  journal: NeuroImage
  volume: 141
  pages: 502-516
Xu et al. 2019:
  author: [Xu K, Hu W, Leskovec J, Jegelka S]
  title: How powerful are graph neural networks?
  booktitle: International Conference on Learning Representations
Yeo et al. 2011:
  author: [Yeo BTT, Krienen FM, Sepulcre J, others]
  title: The organization of the human cerebral cortex estimated by intrinsic functional connectivity
  journal: Journal of Neurophysiology
  volume: 106
  pages: 1125-1165
Yu et al. 2020:
  author: [Yu S, Sánchez Giraldo LG, Jenssen R, Principe JC]
  title: Multivariate extension of matrix-based Rényi's alpha-order entropy functional
  journal: IEEE Transactions on Pattern Analysis and Machine Intelligence
  volume: 42
  pages: 2960-2966
Zalesky et al. 2010:
  author: [Zalesky A, Fornito A, Bullmore ET]
  title: "Network-based statistic: identifying differences in brain networks"
  journal: NeuroImage
  volume: 53
  pages: 1197-1207
Zhang et al. n.d.:
  author: [Zhang K, Li Q, Calhoun VD, Yu S]
  title: Modeling higher-order brain interactions via a multi-view information bottleneck framework for fMRI-based psychiatric diagnosis
