// The user's own claims are checked, and one that fails is not assumed.
// expect: not-race-free modular
#include <pthread.h>

struct meter { pthread_mutex_t lock; long total, peak; };

//gl@ shared struct meter
//gl@   guarded [lock] total
//gl@   guarded [lock] peak  // wrong
//gl@   guarded [lock] missing  // wrong

//gl@ function add(meter, amount) holds held(meter->lock)
void add(struct meter *meter, long amount) { meter->total += amount; }

//gl@ function reset(meter) holds held(meter->lock)  // wrong
static void reset(struct meter *meter) { meter->peak = 0; }

void meter_add(struct meter *meter, long amount) {
  pthread_mutex_lock(&meter->lock);
  add(meter, amount);
  meter->peak = meter->total;
  pthread_mutex_unlock(&meter->lock);
  reset(meter);
}
