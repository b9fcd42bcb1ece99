// A loop whose invariant loses one constant in each pass is not cut off where the passes end.
// expect: not-race-free
#include <pthread.h>

#define TEN(step, name) step(name##0) step(name##1) step(name##2) step(name##3) step(name##4) \
  step(name##5) step(name##6) step(name##7) step(name##8) step(name##9)
#define HUNDRED(step, name) TEN(step, name##0) TEN(step, name##1) TEN(step, name##2) \
  TEN(step, name##3) TEN(step, name##4) TEN(step, name##5) TEN(step, name##6) \
  TEN(step, name##7) TEN(step, name##8) TEN(step, name##9)
#define ALL(step) HUNDRED(step, flag0) HUNDRED(step, flag1) HUNDRED(step, flag2) \
  HUNDRED(step, flag3) HUNDRED(step, flag4) HUNDRED(step, flag5)
#define DECLARE(name) int name = 0;
#define SHIFT(name) { int old = name; name = carry; carry = old; }

static int total;

static void *work(void *argument) { total++; return 0; }

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  ALL(DECLARE)
  for (;;) {
    int carry = 1;
    ALL(SHIFT)
    if (carry) break;
  }
  total++;
  pthread_join(thread, 0);
}
