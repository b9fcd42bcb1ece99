// A call needs only the contract of its callee. Contracts with no body are listed as assumptions.
// expect: race-free modular
// protects: m: n
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int n;

/*gl@ requires *p |-> v
 *    ensures *p |-> v + 1 */
void bump(int *p);

/*gl@ ensures result >= 0 */
int measure(int x);

static void *work(void *arg) {
  pthread_mutex_lock(&m);
  int before = n;
  bump(&n);  // break: bump(&n); bump(&n);
  assert(n == before + 1);  // proved
  pthread_mutex_unlock(&m);
  assert(measure(3) >= 0);  // proved
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
