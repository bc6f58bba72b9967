/* Measures a decay at the points that mexpo chooses, and prints the result.
 *
 *     mexpo serve decay.toml --port 5757 --out t1 &
 *     cc client.c -o client -lm && ./client 5757
 */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

static FILE *requests, *replies;

/* Put your instrument here. This one has a lifetime of 60 us, and some noise. */
static double measure(double t) { return 0.05 + 0.8 * exp(-t / 60e-6) + 0.02 * (rand() / (double)RAND_MAX - 0.5); }

/* Sends one line, and returns the reply. That is valid until the next call. */
static char *send_line(const char *request) {
    static char *reply;
    static size_t size;
    fprintf(requests, "%s\n", request);
    fflush(requests);
    int lost = getline(&reply, &size, replies) < 0;
    if (lost || strncmp(reply, "{\"error\"", 8) == 0) {
        fputs(lost ? "the server has gone\n" : reply, stderr);
        exit(1);
    }
    return reply;
}

int main(int argc, char **argv) {
    struct sockaddr_in server = {.sin_family = AF_INET, .sin_port = htons(argc > 1 ? atoi(argv[1]) : 5757)};
    int link = socket(AF_INET, SOCK_STREAM, 0);
    inet_pton(AF_INET, "127.0.0.1", &server.sin_addr);
    if (connect(link, (struct sockaddr *)&server, sizeof server) != 0) {
        perror("mexpo serve");
        return 1;
    }
    requests = fdopen(link, "w");
    replies = fdopen(link, "r");

    /* Take the first point of each {"points": [[t], ...]}. The others are asked for again, until none is left. */
    char *points, tell[128];
    while ((points = strstr(send_line("{\"do\": \"ask\"}"), "[["))) {
        double t = strtod(points + 2, NULL);
        snprintf(tell, sizeof tell, "{\"do\": \"tell\", \"points\": [[%.17g]], \"values\": [%.17g]}", t, measure(t));
        send_line(tell);
    }
    fputs(send_line("{\"do\": \"result\"}"), stdout);
    return 0;
}
