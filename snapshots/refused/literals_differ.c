// Two string literals may lie anywhere: apart, or one at the end of the other.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>

static const char *const reader = "reader", *const writer = "writer";
static int data;

static void *work(void *role) {
  if (role != reader) data++;
  return role;
}

int main(void) {
  const char *whole = "ab", *end = "b", *copy = whole;
  assert(whole); // proved
  assert(whole == copy); // proved
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, (void *)writer);
  pthread_create(&threads[1], 0, work, (void *)writer);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(whole + 1 != end); // unproved
  assert(whole == end); // unproved
}
