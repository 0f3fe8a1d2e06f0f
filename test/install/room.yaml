size: [4, 5, 3]
microphones: [[1.4, 0.5, 1.5], [1.6, 0.5, 1.5], [0.5, 2.4, 1.5], [0.5, 2.6, 1.5]]
region: {x: [1.5, 2.5], y: [2, 3], z: 1.5}
t60: 0.2
labelled: 40
unlabelled: 0
duration: 2.5
