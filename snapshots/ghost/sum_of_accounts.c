// Transfers keep the sum of an array that is too long to spell out.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <string.h>

enum { ACCOUNTS = 64 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long balance[ACCOUNTS];

static void transfer(unsigned from, unsigned to, long amount) {
  pthread_mutex_lock(&lock);
  balance[from] -= amount; // break: long old = balance[to]; balance[from] -= amount; balance[to] = old;
  balance[to] += amount; // break: balance[to] += amount; memset(balance, 0, sizeof balance);
  pthread_mutex_unlock(&lock);
}

static void *teller(void *arg) {
  for (unsigned round = 0; round < 20; round++) transfer(round % ACCOUNTS, 3 * round % ACCOUNTS, 5);
  return arg;
}

int main(void) {
  pthread_t a, b;
  for (int i = 0; i < ACCOUNTS; i++) balance[i] = 100;
  pthread_create(&a, 0, teller, 0);
  pthread_create(&b, 0, teller, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  long sum = 0;
  for (int i = 0; i < ACCOUNTS; i++) sum += balance[i]; // break: for (int i = 0; i < ACCOUNTS - 1; i++) sum += balance[i];
  assert(sum == 100 * ACCOUNTS); // proved
  return 0;
}
