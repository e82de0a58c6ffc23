# Every setting, with its default. docs/configuration.md explains them.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  samples: {type: [string, "null"], default: null}
  positive_label: {type: [string, "null"], default: null}
  results: {type: string, minLength: 1, default: results}
  seed: {type: integer, minimum: 0, default: 0}
  preset: {type: array, items: {type: string}, default: []}
  estimator: &estimator {enum: [gaussian, copula, renyi, renyi_randomized], default: gaussian}
  models: {type: array, items: {type: string}, default: [mvhoib]}
  experiments:
    type: array
    items: {enum: [loso, repeated, ablation, estimators, sweep, permutation, final_model]}
    default: []
  device: {enum: [auto, cpu, cuda], default: auto}
  only: {type: array, items: {type: string}, default: []}
  batch_size: {type: [integer, "null"], minimum: 1, default: null}
  input: {enum: [auto, series, preprocessed, raw], default: auto}
  layout: {enum: [auto, frames_by_regions, regions_by_frames], default: auto}
  download: {enum: [abide, null], default: null}
  sheet:
    type: object
    additionalProperties: false
    properties:
      columns:
        type: object
        propertyNames:
          enum: [subject, label, path, site, session, run, fold, age, sex, motion,
                 kind, tr, t1, confounds, mask]
        additionalProperties: {type: string}
        default: {}
      path_template: {type: array, items: {type: string}, default: []}
      label_names: {type: object, additionalProperties: {type: string}, default: {}}
      filters: {type: array, items: {type: string}, default: []}
      runs: {enum: [concatenate, first], default: concatenate}
      encoding: {type: [string, "null"], default: null}
  images:
    type: object
    additionalProperties: false
    properties:
      bids: {type: [string, "null"], default: null}
      fmriprep: {type: [string, "null"], default: null}
      entities: {type: object, additionalProperties: {type: string}, default: {}}
      tr: {type: [number, "null"], exclusiveMinimum: 0, default: null}
      slice_order:
        enum: [ascending, descending, interleaved, interleaved_even_first, null]
        default: null
  atlas:
    type: object
    additionalProperties: false
    properties:
      name: {type: [string, "null"], default: null}
      image: {type: [string, "null"], default: null}
      labels: {type: [string, "null"], default: null}
      maps: {type: [string, "null"], default: null}
      method: {enum: [constrained_ica, dual_regression], default: constrained_ica}
  denoise:
    type: object
    additionalProperties: false
    properties:
      strategy: {enum: [none, standard, scrubbing, abide, rest_meta_mdd], default: standard}
      drop_first: {type: integer, minimum: 0}
      motion: {enum: [0, 6, 12, 24]}
      white_matter: {type: boolean}
      csf: {type: boolean}
      global_signal: {type: boolean}
      detrend: {type: boolean}
      high_pass: {type: [number, "null"], exclusiveMinimum: 0}
      low_pass: {type: [number, "null"], exclusiveMinimum: 0}
      smoothing_fwhm: {type: [number, "null"], exclusiveMinimum: 0}
      scrub_fd: {type: [number, "null"], exclusiveMinimum: 0}
  qc:
    type: object
    additionalProperties: false
    properties:
      min_frames: {type: integer, minimum: 10, default: 50}
      max_dead_share: {type: number, minimum: 0, maximum: 1, default: 0.2}
      max_mean_fd: {type: number, exclusiveMinimum: 0, default: 0.5}
      min_coverage: {type: number, minimum: 0, maximum: 1, default: 0.5}
      min_overlap: {type: number, minimum: 0, maximum: 1, default: 0.7}
      max_excluded_share: {type: number, minimum: 0, maximum: 1, default: 0.25}
  information:
    type: object
    additionalProperties: false
    properties:
      pairwise: {<<: *estimator, default: renyi}
      shrinkage: {type: number, minimum: 0, exclusiveMaximum: 1, default: 0.0}
      bias_correction: {type: boolean, default: false}
      alpha: {type: number, exclusiveMinimum: 0, default: 2.0}
      sigma: &sigma {type: [number, string], exclusiveMinimum: 0, pattern: ^median$, default: 1.0}
      probes: {type: integer, minimum: 1, default: 30}
      variance_reduction: {type: boolean, default: true}
      seed: {type: integer, minimum: 0, default: 0}
      memory_gb: {type: number, exclusiveMinimum: 0, default: 0.5}
      max_tuples: {type: integer, minimum: 1, default: 250000000}
      max_hours: {type: number, exclusiveMinimum: 0, default: 24}
  folds:
    type: object
    additionalProperties: false
    properties:
      count: {type: integer, minimum: 2, default: 10}
      inner: {type: integer, minimum: 2, default: 3}
  network:
    type: object
    additionalProperties: false
    properties:
      encoder: {enum: [sparse, dense], default: sparse}
      tuples: {type: integer, minimum: 1, default: 1024}
      radius: {type: integer, minimum: 1, default: 1}
      centre_tap: {type: boolean, default: true}
      channels: &widths {type: array, minItems: 1, items: {type: integer, minimum: 1}, default: [4]}
      graph_widths: {<<: *widths, default: [16, 16, 16]}
      fusion_widths: {<<: *widths, minItems: 2, maxItems: 2, default: [32, 16]}
      embedding: {type: integer, minimum: 1, default: 16}
      dropout: {type: number, minimum: 0, exclusiveMaximum: 1, default: 0.5}
      edge_share: {type: number, exclusiveMinimum: 0, maximum: 1, default: 0.3}
      weigh_views: {type: boolean, default: true}
      max_dense_gb: {type: number, exclusiveMinimum: 0, default: 8}
  training:
    type: object
    additionalProperties: false
    properties:
      epochs: {type: integer, minimum: 1, default: 40}
      patience: {type: integer, minimum: 1, default: 3}
      batch_size: {type: integer, minimum: 1, default: 32}
      learning_rate: {type: number, exclusiveMinimum: 0, default: 0.003}
      halve_every: {type: integer, minimum: 1, default: 50}
      weight_decay: {type: number, minimum: 0, default: 0.001}
      betas:
        type: array
        minItems: 3
        maxItems: 3
        items: {type: number, minimum: 0}
        default: [0.01, 0.1, 0.1]
      alpha: {type: number, exclusiveMinimum: 0, default: 1.01}
      sigma: {<<: *sigma, default: 5.0}
      balance_classes: {type: boolean, default: true}
      harmonise: {type: boolean, default: false}
      remove_confounds: {type: array, items: {enum: [age, sex, motion, frames]}, default: []}
  explanation:
    type: object
    additionalProperties: false
    properties:
      top: {type: integer, minimum: 1, default: 10}
      rank_by: {enum: [gradcam, gradient], default: gradcam}
  protocol:
    type: object
    additionalProperties: false
    properties:
      repeats: {type: integer, minimum: 1, default: 3}
      permutations: {type: integer, minimum: 1, default: 99}
      estimators: {type: array, minItems: 1, items: *estimator, default: [gaussian, renyi]}
      betas:
        type: array
        minItems: 1
        items: {type: number, minimum: 0}
        default: [0.0001, 0.001, 0.01, 0.1]
      sigmas: {type: array, minItems: 1, items: *sigma, default: [0.1, 1, 5, 10, median]}
  cluster:
    type: object
    additionalProperties: false
    properties:
      account: {type: [string, "null"], default: null}
      partition: {type: [string, "null"], default: null}
      gpu_partition: {type: [string, "null"], default: null}
      gpu: {enum: [gpu, gres, none], default: gpu}
      gpu_model: {type: [string, "null"], pattern: "^[A-Za-z0-9_.]+$", default: null}
  simulation:
    type: object
    additionalProperties: false
    properties:
      subjects: {type: integer, minimum: 0, default: 0}
      regions: {type: integer, minimum: 4, maximum: 116, default: 30}
      frames: {type: integer, minimum: 10, default: 200}
      planted: {type: array, maxItems: 4, items: {type: integer, minimum: 1}, default: []}
      images: {type: boolean, default: false}
