export interface DensityPrimitives {
  /**
   * Each row of `values`, as long as `fallback`, is a function on equal cells of [0, 1]. It becomes a density:
   * lowered and cut at 0 if it has too much mass, scaled up if too little, and `fallback` if it has none. Then
   * each run of positive cells with less mass than `bumpThreshold` goes, unless it is the largest.
   */
  repairDensities(values: Float64Array, fallback: Float64Array, bumpThreshold: number): void;
}
