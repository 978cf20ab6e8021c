# A Tucker model of a tensor with four modes, written for NumPy.
method: hooi
rank: [3, 4, 5, 5] # or one number for all modes
format: npy
