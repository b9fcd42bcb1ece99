// One case of `after` must hold of the whole array, and not one for each element.
// not-atomic: set_both
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int marks[2];

//gl@ before guarded(lock) ∗ marks[*] ↦ M
//gl@ after marks[*] ↦ with(M, 0, 1) ∨ marks[*] ↦ with(M, 1, 1) // wrong
void set_both(void) {
  pthread_mutex_lock(&lock);
  marks[0] = marks[1] = 1;
  pthread_mutex_unlock(&lock);
}

static void *work(void *arg) {
  set_both();
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, 0);
  assert(marks[0] + marks[1] == 1); // unproved
}
