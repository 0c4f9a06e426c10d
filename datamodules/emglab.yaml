description: Needle EMG of 22 patients (healthy, myopathy, ALS), 1 channel at 23,437.5 Hz; bring your own copy
credit: Recorded and labelled by Nikolic 2001, set N2001 at emglab.net
notes:
  - The recordings are of 22 people at one clinic, from the biceps brachii, with a concentric needle, in microvolts.
  - Every neuropathy among them is ALS.
pattern: "*N2001{label}{subject}*{repetition}.hea"
# Each group counts its patients from 1.
subject_name: "{label}{subject}"
labels: {C: healthy, M: myopathy, A: neuropathy}
# The first samples are junk, and every file of A08 ends in garbage that gives the label away.
samples: [20, 245000]
drop_flaws: [flat]
window_ms: 256
step_ms: 32
