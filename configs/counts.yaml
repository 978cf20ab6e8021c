# A non-negative least-squares model of counts, whose components are easy to interpret:
#   tensorcp decompose --config configs/counts.yaml counts.tns
# Keys are the names of flags. A flag or a TENSORCP_<FLAG> environment variable overrides its key.
rank: 10
nonneg: true
transform: log1p # keeps a few huge counts from dominating the model
starts: 3        # keeps the best of three seeds, and reports how well their models agree
