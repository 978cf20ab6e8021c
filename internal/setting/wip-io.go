package setting

// Compact is the setting of convert that drops empty slices.
const Compact Name = "compact"
