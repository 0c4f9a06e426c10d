description: One healthy, one myopathic and one neuropathic needle record, 4 kHz; bring your own copy
credit: PhysioNet emgdb 1.0.0, doi:10.13026/C24S3D
notes:
  - With one person for each class, nothing tells a diagnosis from the person who has it.
# The text files, because emg_neuropathy.dat wraps around at its largest spikes. Each has two damaged lines.
pattern: "*emg_{label}.txt"
reader: {name: text, skip_damaged: true}
rate: 4000
subject_name: "{label}"
labels: {healthy: healthy, myopathy: myopathy, neuropathy: neuropathy}
window_ms: 256
step_ms: 32
