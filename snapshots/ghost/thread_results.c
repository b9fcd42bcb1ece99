// What a thread leaves behind is known after its join: in memory, and as its result.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdint.h>

struct half { int from, to, count; };
static int flag;

static void *count(void *arg) {
  struct half *half = arg;
  half->count = half->to - half->from; // break: half->count = half->to;
  return 0;
}

static void *twice(void *arg) {
  flag = 7;
  return (void *)(2 * (intptr_t)arg); // break: return arg;
}

int main(void) {
  struct half low = { 0, 40, 0 }, high = { 40, 100, 0 };
  pthread_t first, second, third;
  void *result;
  pthread_create(&first, 0, count, &low);
  pthread_create(&second, 0, count, &high);
  pthread_create(&third, 0, twice, (void *)21);
  pthread_join(third, &result);
  assert(flag == 7); // proved
  assert((intptr_t)result == 42); // proved
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(low.count + high.count == 100); // proved
  return 0;
}
