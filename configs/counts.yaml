# Counts, for components that can be read:
#   tensorcp decompose --config configs/counts.yaml counts.tns
# Keys are the names of flags. A flag or a TENSORCP_ variable overrides its key.
rank: 10
nonneg: true
transform: log1p # keeps a few huge counts from taking the whole model
starts: 3        # keeps the best, and says how well they agree
