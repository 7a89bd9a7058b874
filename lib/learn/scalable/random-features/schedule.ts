// The schedule of May (2018): halve the rate when the held-out value stalls, and go back when it rises.

export const MOST_HALVINGS = 6;

export interface Review {
  /** The monitored value on the held-out rows, and the rate that led to it. */
  value: number;
  rate: number;
  rolledBack: boolean;
}

export interface Schedule<Weights> {
  weights: Weights;
  /** The weights at the last review that was passed, and their value. */
  best: Weights;
  value: number;
  rate: number;
  halvings: number;
  history: Review[];
}

/** The schedule after its current weights were found to have this value. NaN counts as a rise. */
export function review<Weights>(schedule: Schedule<Weights>, value: number): Schedule<Weights> {
  const { rate, halvings, history } = schedule;
  const rolledBack = !(value <= schedule.value);
  const stalls = !(value < 0.99 * schedule.value) && halvings < MOST_HALVINGS;
  const weights = rolledBack ? schedule.best : schedule.weights;
  return {
    weights,
    best: weights,
    value: rolledBack ? schedule.value : value,
    rate: stalls ? rate / 2 : rate,
    halvings: halvings + Number(stalls),
    history: [...history, { value, rate, rolledBack }],
  };
}
