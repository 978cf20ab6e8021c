// Package csf stores a sparse tensor in compressed sparse fiber (CSF) form, as one CSF tree for each mode, and has the
// passes that the decompositions make over those trees. It reads no file and talks to no other process. The arrays of a
// tree come from a mem.Store, so they may lie in memory or in a mapped file.
//
// # CSF trees
//
// Let the tensor X have N modes. Tree m holds every stored cell, sorted by its indices in the cyclic order of modes m,
// m+1, …, m−1. Level l of the tree belongs to mode (m+l) mod N, and has one node for each distinct prefix of l+1
// indices. An index is called a row, since it selects a row of that mode's factor. For N = 3, tree 0 is:
//
//	level 0   a root for each row i of mode 0          the slice X(i,:,:)
//	level 1   a node for each pair (i,j) that occurs   the fiber X(i,j,:)
//	entries   a row k of mode 2, and a value           the cell X(i,j,k)
//
// Mode m is the root mode of the tree and mode m−1 its leaf mode. The nodes of level N−2 are the nonempty fibers of the
// leaf mode, and their children, the stored cells, are called entries. So tree m serves both the passes that compute
// rows of mode m and the look-up of fibers of mode m−1. A span (kernel.Span) is a run of consecutive entries, such as a
// fiber or a part of one.
//
// Only tree 0 is built from sorted coordinates (build.go). Each other tree comes from a stable counting sort of the
// tree before it by its leaf mode, which is the transposition of a sparse matrix carried over to trees (transpose.go).
//
// # The same bits at any thread count
//
// Floating-point addition is not associative, so every pass fixes the order of each sum by the data alone. It does that
// in one of two ways:
//
//   - The work is cut into tasks whose bounds depend only on the data. Each task has a partial sum of its own, and the
//     partial sums are added in the order of the tasks.
//   - The rows of the result are partitioned into ranges, called buckets, and one task adds all the terms of a bucket,
//     in the order of the input. The partition may depend on the number of threads, because the order of the terms of
//     any one row does not depend on the partition.
//
// # MTTKRP
//
// The MTTKRP (matricised tensor times Khatri-Rao product) of mode m is a bottom-up contraction of tree m
// (contraction.go). With factors A, B and C, and ∘ for the elementwise product, the MTTKRP of mode 0 is
//
//	s(i,j)  = Σₖ X(i,j,k)·C(k,:)     the sum of a fiber
//	M₀(i,:) = Σⱼ s(i,j) ∘ B(j,:)     the sum of a root
//
// and a higher order repeats the second step at each level. A task is a run of whole slices, which writes its own rows
// of M₀, or a part of one heavy slice, which writes a partial sum (tasks.go).
//
// # The paired pass
//
// The sums s(i,j) of level 1 involve neither A nor B, so they also give the MTTKRP of the next mode:
//
//	M₁(j,:) = Σᵢ s(i,j) ∘ A(i,:)
//
// ALS needs the new A here, but row i of A can be solved for as soon as slice i has been summed. So one pass over tree
// m serves modes m and m+1 (pair.go). It takes a chunk of consecutive tasks at a time: it contracts their slices and
// saves the sums of level 1, updates those rows of A, and adds the saved sums times the new rows into M₁. The rows of
// M₁ are partitioned into buckets, so each row receives its terms in the order of the tree, whatever the sizes of the
// chunks. Up to four threads each search the chunk for the terms of their own bucket. More threads sort the terms into
// buckets first (pairbuckets.go), and overlap the steps of three chunks in a pipeline (pairpipeline.go).
//
// # The scatter of sampled fibers
//
// A sampled solve for mode m needs Σ x·z over the drawn fibers x of that mode, where x is a column vector and z is a
// row vector that goes with the fiber. The fibers are looked up in tree m+1 (fibers.go), and each entry adds its value
// times z to one row of the result (scatter.go). If the result is small and the entries are many, the result is
// privatised: the fibers are cut into parts by the data alone, each part adds into a private copy, and the copies are
// added in order. Otherwise the rows are partitioned into buckets. Up to four threads each search every fiber for their
// own rows. More threads first cut the fibers where the bucket changes, and sort the pieces into buckets
// (scatterbuckets.go). The passes over all the fibers of a mode add them up in the same two ways (allfibers.go).
//
// # The Φ pass of CP-APR
//
// A Poisson fit needs Φ, the MTTKRP of the elementwise quotient of X and the model. Each task of an ordinary or a
// paired pass evaluates the model at its own entries and divides, just before it contracts them, so the quotient is
// never stored whole (phi.go). The task's terms of the log-likelihood are kept apart, and added up in the order of the
// tasks.
//
// # TTMc
//
// The TTMc (tensor times matrix chain) of a Tucker decomposition is the contraction of the MTTKRP with the Kronecker
// product in place of the elementwise one (ttmc.go). It has the same tasks and partial sums:
//
//	Y(i,:) = Σⱼ B(j,:) ⊗ s(i,j)
//
// # Workspaces
//
// An MTTKRPPlan owns the memory of its passes, and a Tensor owns the ScatterSpace of its sampled fibers, so each serves
// one call at a time. The private copies of a scatter lie in the workspace of the linalg.Engine.
package csf
