description: The thresholds of ZC, SSC and WAMP, by Optuna's search
data: myo
protocol: within-session
recipe: features17-scg
search: {name: optuna, trials: 30}
# In the recordings' units, here a Myo's counts. That of SSC is a product of two steps.
space:
  representation.options.zc.threshold: {low: 0.5, high: 30.0, log: true}
  representation.options.ssc.threshold: {low: 0.5, high: 900.0, log: true}
  representation.options.wamp.threshold: {low: 0.5, high: 30.0, log: true}
