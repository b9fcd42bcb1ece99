// A variable goes to one thread, comes back, and is then shared for reading.
// expect: race-free
#include <pthread.h>

static int table[8];
static pthread_t loader;

static void *load(void *arg) {
  for (int i = 0; i < 8; i++) table[i] = i;
  return arg;
}
static void *look(void *arg) { return (void *)(long)table[3]; }

static void *supervise(void *arg) {
  pthread_t a, b;
  pthread_create(&a, 0, look, 0);
  pthread_create(&b, 0, look, 0);
  pthread_join(a, 0);
  if (arg) pthread_exit(0);
  pthread_join(b, 0); // break: pthread_detach(b);
  return arg;
}

static void begin(void) { pthread_create(&loader, 0, load, 0); }
static void end(void) { pthread_join(loader, 0); } // break: static void end(void) {}

static void *patient(void *arg) { return supervise(0); } // break: static void *patient(void *arg) { return supervise(table); }

int main(void) {
  pthread_t t;
  begin();
  end();
  pthread_create(&t, 0, patient, 0);
  pthread_join(t, 0);
  table[3] = 0;
  return 0;
}
