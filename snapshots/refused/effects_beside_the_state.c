// An operation changes nothing but its state, takes the lock once, and returns after its effect.
// not-atomic: noted split hangs half_done
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static atomic_int count, notes;
static int total;

//gl@ before count ↦ₐ V
//gl@ after count ↦ₐ int32(V + 1) // wrong
void noted(void) { count++, notes++; }

//gl@ before count ↦ₐ V
//gl@ after count ↦ₐ int32(V + 1) // wrong
void hangs(void) {
  if (count++ == 7) abort();
}

//gl@ before guarded(lock) ∗ total ↦ T
//gl@ after total ↦ T + 2 // wrong
void split(void) {
  for (int i = 0; i < 2; i++) {
    pthread_mutex_lock(&lock);
    total++;
    pthread_mutex_unlock(&lock);
  }
}

//gl@ before guarded(lock) ∗ total ↦ T
//gl@ after total ↦ T + 1 // wrong
void half_done(void) {
  pthread_mutex_lock(&lock);
  total++;
  pthread_cond_wait(&changed, &lock); // finding: wait-not-in-loop
  total++;
  pthread_mutex_unlock(&lock);
}

static void *work(void *arg) {
  noted(), hangs(), split(), half_done();
  return arg;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
}
