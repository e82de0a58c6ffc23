samples: samples.tsv
positive_label: patient
layout: frames_by_regions
experiments: [loso, final_model]
folds: {count: 2, inner: 2}
network: {tuples: 8, graph_widths: [4], embedding: 4, fusion_widths: [4, 4]}
training: {epochs: 10, harmonise: true, remove_confounds: [age]}
