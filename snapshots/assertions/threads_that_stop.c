// One thread ends while it holds a lock, one never finishes its last step, and one leaves a thread
// of its own running. None of them lets an invariant be taken for granted.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static int abandoned, published, late;

static void *abandon(void *leave) {
  pthread_mutex_lock(&first);
  abandoned = -1;
  if (leave) pthread_exit(0); // finding: lock-leak
  abandoned = 0;
  pthread_mutex_unlock(&first);
  return 0;
}

static void *spin(void *arg) {
  pthread_mutex_lock(&second);
  published = -1;
  pthread_mutex_unlock(&second);
  for (;;) {}
}

static void *add_late(void *arg) {
  pthread_mutex_lock(&second);
  late++;
  pthread_mutex_unlock(&second);
  return arg;
}

static void *delegate(void *arg) {
  pthread_t thread;
  pthread_create(&thread, 0, add_late, 0);
  return arg;
}

int main(int argc, char **argv) {
  pthread_t quitter, spinner, parent;
  pthread_create(&quitter, 0, abandon, argv);
  pthread_create(&spinner, 0, spin, 0);
  pthread_create(&parent, 0, delegate, 0);
  pthread_join(quitter, 0);
  pthread_join(parent, 0);
  pthread_mutex_lock(&second);
  assert(late >= 0); // proved
  if (argc == 1) assert(abandoned == 0); // unproved
  if (argc == 2) assert(published == 0); // unproved
  if (argc == 3) assert(late == 1); // unproved
  pthread_mutex_unlock(&second);
  return 0;
}
