description: The family and order of the band-pass, for spectral moments
data: fingers
protocol: within-session
recipe: moments-mlp
space:
  filter:
    butterworth 2: {preprocessing.filter.family: butterworth, preprocessing.filter.order: 2}
    butterworth 4: {preprocessing.filter.family: butterworth, preprocessing.filter.order: 4}
    butterworth 6: {preprocessing.filter.family: butterworth, preprocessing.filter.order: 6}
    chebyshev1 2: {preprocessing.filter.family: chebyshev1, preprocessing.filter.order: 2}
    chebyshev1 4: {preprocessing.filter.family: chebyshev1, preprocessing.filter.order: 4}
    chebyshev1 6: {preprocessing.filter.family: chebyshev1, preprocessing.filter.order: 6}
    chebyshev2 2: {preprocessing.filter.family: chebyshev2, preprocessing.filter.order: 2}
    chebyshev2 4: {preprocessing.filter.family: chebyshev2, preprocessing.filter.order: 4}
    chebyshev2 6: {preprocessing.filter.family: chebyshev2, preprocessing.filter.order: 6}
    elliptic 2: {preprocessing.filter.family: elliptic, preprocessing.filter.order: 2}
    elliptic 4: {preprocessing.filter.family: elliptic, preprocessing.filter.order: 4}
    elliptic 6: {preprocessing.filter.family: elliptic, preprocessing.filter.order: 6}
    windowed: {preprocessing.filter.family: windowed, preprocessing.filter.order: 400}
    kaiser: {preprocessing.filter.family: kaiser, preprocessing.filter.order: 400}
    equiripple: {preprocessing.filter.family: equiripple, preprocessing.filter.order: 400}
    least-squares: {preprocessing.filter.family: least-squares, preprocessing.filter.order: 400}
