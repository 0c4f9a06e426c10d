description: How many principal components of the spectral moments to keep
data: fingers
protocol: within-session
recipe: moments-mlp
space:
  components:
    1: {reduction: {name: pca, components: 1}}
    2: {reduction: {name: pca, components: 2}}
    3: {reduction: {name: pca, components: 3}}
    4: {reduction: {name: pca, components: 4}}
    6: {reduction: {name: pca, components: 6}}
    8: {reduction: {name: pca, components: 8}}
    no PCA: {reduction: null}
