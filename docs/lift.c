/* The exported controller in a loop with the tutorial's elevator. On a robot, the sensors and the
   motor take the place of `advance`. */
#include <stdio.h>

#include "lqr.h"

static void advance(double *height, double *velocity, double volts, double load) {
  double friction = *velocity > 0 ? 0.146 : *velocity < 0 ? -0.146 : 0.0;
  *velocity += LQR_PERIOD * (volts - 0.760 - load - friction - 3.32 * *velocity) / 0.479;
  *height += LQR_PERIOD * *velocity;
}

int main(void) {
  double height = 0.3, velocity = 0.0;
  lqr_real goal[LQR_NR] = {1.2}, volts[1];
  lqr_memory memory;
  lqr_reset(&memory);
  for (int second = 1; second <= 10; ++second) {
    double load = second > 6 ? 2.0 : 0.0; /* In volts: someone steps on. */
    for (int step = 0; step * LQR_PERIOD < 1.0; ++step) {
      lqr_real state[2] = {height, velocity};
      if (lqr_track(&memory, state, goal, volts) != 0) return 1;
      advance(&height, &velocity, volts[0], load);
    }
    if (second % 2 == 0) printf("%2d s: %.3f m, load %.0f V\n", second, height, load);
  }
  return 0;
}
