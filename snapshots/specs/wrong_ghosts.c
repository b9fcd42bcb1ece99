// A law is demanded of each thread, and a ghost's meaning needs every change to be seen.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int hits, loose;

//gl@ ghost added: contributions(hits)
//gl@ ghost steps: sum
//gl@ ghost hidden: contributions(loose) // wrong

static void count_down(int n) {
  if (n) count_down(n - 1);
  loose++;
}

//gl@ update [write(hits)] add(added, 5) // wrong
//gl@ update [start] add(steps, 1)
//gl@ always part(steps) == 0 // wrong
//gl@ always part(added) <= 1 // wrong
//gl@ finally part(added) == 1 // wrong
//gl@ finally part(added) * part(added) == 4 // wrong
static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  hits += 2;
  count_down(1);
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
  assert(hits == 2); // unproved
}
