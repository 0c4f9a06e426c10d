description: The last 8 s of each muscle's envelope into an MLP; built for a new person's joint angles
preprocessing:
  context: {ms: 8000}
representation: {name: history}
model: {name: mlp, hidden: [128, 64], dropout: 0.2, input_dropout: 0.15}
training: {name: gradient, steps: 1000}
augmentation:
  gain: {channel: 0.3, overall: 0.4}
  swing: {}
labelled:
  fine_tune: {}
