description: GRABMyo, from your own download; 43 people on 3 days, two rings of 8 on the forearm (2,048 Hz), 16 gestures and rest
credit: Recorded and labelled by Pradhan, He and Jiang 2022, doi:10.1038/s41597-022-01836-y
notes: [This description follows the publisher and public loaders. It is untried on the original files.]
# PhysioNet's WFDB records.
pattern: "*session{session}_participant{subject}_gesture{label}_trial{repetition}.hea"
# F1 to F16 lie on the forearm, each of the first eight beside one of the others. W1 to W12 lie on the wrist.
channels: ["F*"]
grid: [[1, 9], [2, 10], [3, 11], [4, 12], [5, 13], [6, 14], [7, 15], [8, 16]]
ring: true
# In the order of the data's own MotionSequence.txt.
labels: {1: lateral_prehension, 2: thumb_adduction, 3: thumb_little_opposition, 4: thumb_index_opposition,
         5: thumb_index_extension, 6: thumb_little_extension, 7: index_middle_extension, 8: little_extension,
         9: index_extension, 10: thumb_extension, 11: wrist_extension, 12: wrist_flexion, 13: supination,
         14: pronation, 15: hand_open, 16: hand_close, 17: rest}
