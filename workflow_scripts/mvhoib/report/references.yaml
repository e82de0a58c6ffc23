# What the methods paragraph may cite, by the name that it uses.
Abraham et al. 2014:
  Abraham A et al. (2014). Machine learning for neuroimaging with scikit-learn.
  Front Neuroinform 8:14.
Garyfallidis et al. 2014:
  Garyfallidis E et al. (2014). Dipy, a library for the analysis of diffusion MRI data.
  Front Neuroinform 8:8.
Gatica et al. 2021:
  Gatica M et al. (2021). High-order interdependencies in the aging brain. Brain Connect 11:734.
Ince et al. 2017:
  Ince RAA et al. (2017). A statistical framework for neuroimaging data analysis based on mutual
  information estimated via a Gaussian copula. Hum Brain Mapp 38:1541.
Mölder et al. 2021:
  Mölder F et al. (2021). Sustainable data analysis with Snakemake. F1000Research 10:33.
Nadeau and Bengio 2003:
  Nadeau C, Bengio Y (2003). Inference for the generalization error. Mach Learn 52:239.
Rosas et al. 2019:
  Rosas FE, Mediano PAM, Gastpar M, Jensen HJ (2019). Quantifying high-order interdependencies via
  multivariate extensions of the mutual information. Phys Rev E 100:032305.
Selvaraju et al. 2017: >-
  Selvaraju RR et al. (2017). Grad-CAM: visual explanations from deep networks via gradient-based
  localization. ICCV.
Tzourio-Mazoyer et al. 2002:
  Tzourio-Mazoyer N et al. (2002). Automated anatomical labeling of activations in SPM using a
  macroscopic anatomical parcellation of the MNI MRI single-subject brain. NeuroImage 15:273.
Varoquaux et al. 2010:
  Varoquaux G, Baronnet F, Kleinschmidt A, Fillard P, Thirion B (2010). Detection of brain
  functional-connectivity difference in post-stroke patients using group-level covariance modeling.
  MICCAI.
Xu et al. 2019:
  Xu K, Hu W, Leskovec J, Jegelka S (2019). How powerful are graph neural networks? ICLR.
Yu et al. 2020:
  Yu S, Sánchez Giraldo LG, Jenssen R, Principe JC (2020). Multivariate extension of matrix-based
  Rényi's alpha-order entropy functional. IEEE TPAMI 42:2960.
Zhang et al.:
  Zhang K, Li Q, Calhoun VD, Yu S. Modeling higher-order brain interactions via a multi-view
  information bottleneck framework for fMRI-based psychiatric diagnosis.
