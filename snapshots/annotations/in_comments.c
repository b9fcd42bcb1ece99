// Annotations whose subjects are the declarations beside them.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static unsigned hits;
//gl@ lock: ∃n. hits ↦ n ∗ n <= 100
static pthread_mutex_t hits_lock = PTHREAD_MUTEX_INITIALIZER;

struct account {
  pthread_mutex_t lock; //gl@ lock: balance |-> _
  long balance;
};

/*gl@ requires hits ↦ n ∗ n <= 100
 *    ensures hits ↦ 0 */
static void drain(void) {
  //gl@ loop hits <= 100
  while (hits > 0) hits--;
}

static void *serve(void *argument) {
  struct account *account = argument;
  pthread_mutex_lock(&hits_lock);
  if (hits == 100) drain();
  hits++;
  pthread_mutex_unlock(&hits_lock);
  pthread_mutex_lock(&account->lock); // break: account->balance = 1; pthread_mutex_lock(&account->lock);
  account->balance = 2;
  pthread_mutex_unlock(&account->lock);
  return 0;
}

int main(void) {
  struct account *account = calloc(1, sizeof *account);
  if (!account) return 1;
  pthread_mutex_init(&account->lock, 0);
  pthread_t first, second;
  pthread_create(&first, 0, serve, account);
  pthread_create(&second, 0, serve, account);
  return 0;
}
