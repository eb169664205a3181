"""The figures published by Neal, McNicholas and White, "Turtle Shell Clustering"."""

# How many of 250 runs gave each number of clusters. The rows of the outlier table add up to 248 there too.
PUBLISHED_FREQUENCIES = {
    "cross": {
        "full shell": {4: 246, 5: 2, 6: 2},
        "simple shell": {4: 222, 5: 24, 6: 3, 7: 1},
        "GMM, ICL": {4: 41, 5: 22, 6: 136, 7: 49, 8: 2},
        "GMM, BIC": {5: 2, 6: 134, 7: 79, 8: 31, 9: 4},
    },
    "gaussians": {
        "full shell": {3: 250},
        "simple shell": {3: 195, 4: 53, 5: 2},
        "GMM, ICL": {3: 247, 4: 3},
        "GMM, BIC": {3: 152, 4: 96, 5: 2},
    },
    "outliers": {
        "full shell": {3: 238, 4: 8, 5: 1, 6: 1},
        "simple shell": {3: 58, 4: 45, 5: 44, 6: 100, 7: 1},
        "GMM, ICL": {4: 154, 5: 90, 6: 4},
        "GMM, BIC": {4: 139, 5: 109},
    },
}

# The turtle shell's best ARI over k, and its number of clusters. Levine13, at 0.73 (10), is not available.
PUBLISHED_ARI = {
    "bankruptcy": (0.88, 2),
    "wine": (0.92, 3),
    "banknote": (0.96, 2),
    "seeds": (0.55, 4),
    "thyroid": (0.58, 3),
    "ecoli": (0.71, 3),
    "wholesale": (0.43, 2),
    "breast_cancer": (0.78, 2),
    "pendigits": (0.69, 12),
    "statlog": (0.51, 7),
    "hipc": (0.62, 5),
}
