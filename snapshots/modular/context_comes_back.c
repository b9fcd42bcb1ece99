// A handle comes back from a `void *` field, and may be any object of its type.
// expect: not-race-free modular
// open: lock: ticks
#include <pthread.h>

struct clock { pthread_mutex_t lock; long ticks; };
struct timer { void (*fire)(void *); void *context; };

static void tick(void *context) { ((struct clock *)context)->ticks++; }

void clock_arm(struct clock *clock, struct timer *timer) {
  pthread_mutex_lock(&clock->lock);
  clock->ticks = 0;
  pthread_mutex_unlock(&clock->lock);
  timer->fire = tick;
  timer->context = clock;
}

void timer_fire(struct timer *timer) { timer->fire(timer->context); }
